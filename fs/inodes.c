#include "inodes.h"

#include <stdio.h>
#include <sys/queue.h>

enum { BUCKETS = 1 << 14, MOST_INODES = 40000, MOST_NODES = 256, NODE_KEPT_SECONDS = 10 };

struct inode {
    inode *parent;
    LIST_ENTRY(inode) in_bucket;
    TAILQ_ENTRY(inode) by_lookup, by_use;
    uint64_t lookups, children, identity;
    int opens;
    bool is_current; /* its name leads to it, so it is in a bucket and in `by_lookup` */
    inode_facts facts;
    path_node *node; /* while there is one, it is in `by_use` */
    double resolved_at, used_at;
    char name[];
};

static struct {
    pthread_mutex_t lock;
    tree *tree;
    inode *root;
    TAILQ_HEAD(, inode) by_lookup, by_use, replaced; /* oldest first */
    int current_count, node_count;
    LIST_HEAD(, inode) buckets[BUCKETS];
} table;

inode *inodes_begin(tree *tr) {
    pthread_mutex_init(&table.lock, NULL);
    table.tree = tr;
    TAILQ_INIT(&table.by_lookup);
    TAILQ_INIT(&table.by_use);
    TAILQ_INIT(&table.replaced);
    table.root = calloc(1, sizeof(inode) + 1);
    if (table.root)
        table.root->facts =
            (inode_facts){.number = 1, .modified = tr->started, .is_directory = true, .size_is_known = true};
    return table.root;
}

/* The static functions down to resolve() need the lock. */

static void drop_node(inode *n) {
    if (!n->node)
        return;
    TAILQ_REMOVE(&table.by_use, n, by_use);
    table.node_count--;
    node_release(&n->node);
}

static void drop_nodes(int most, double used_before) {
    for (inode *n = TAILQ_FIRST(&table.by_use), *next; n && (table.node_count > most || n->used_at < used_before);
         n = next) {
        next = TAILQ_NEXT(n, by_use);
        if (!n->opens)
            drop_node(n);
    }
}

/* A node that the inode already has stays if it is the same version, as it may hold work. */
static path_node *use_node(inode *n, path_node *fresh) {
    if (n->node && (!fresh || fresh->identity == n->node->identity)) {
        TAILQ_REMOVE(&table.by_use, n, by_use);
    } else {
        drop_node(n);
        drop_nodes(MOST_NODES - 1, 0);
        n->node = node_retain(fresh);
        n->facts.modified = n->facts.is_directory ? fresh->modified : n->facts.modified;
        table.node_count++;
    }
    TAILQ_INSERT_TAIL(&table.by_use, n, by_use);
    n->used_at = seconds_now();
    return n->node;
}

static void retire(inode *n) {
    if (!n->is_current)
        return;
    n->is_current = false;
    table.current_count--;
    LIST_REMOVE(n, in_bucket);
    TAILQ_REMOVE(&table.by_lookup, n, by_lookup);
    TAILQ_INSERT_TAIL(&table.replaced, n, by_lookup);
}

static void destroy(inode *n) {
    retire(n);
    TAILQ_REMOVE(&table.replaced, n, by_lookup);
    drop_node(n);
    free(n);
}

static inode *intern(inode *parent, const char *name, const path_node *found) {
    uint64_t number = hash_text(parent->facts.number, name);
    bool is_directory = found->directory;
    inode *n;
    LIST_FOREACH(n, &table.buckets[number % BUCKETS], in_bucket)
    if (n->parent == parent && same_text(n->name, name))
        break;
    if (n && n->facts.is_directory == is_directory && (is_directory || n->identity == found->identity)) {
        TAILQ_REMOVE(&table.by_lookup, n, by_lookup);
    } else {
        if (n)
            retire(n);
        if (!(n = calloc(1, sizeof *n + strlen(name) + 1)))
            return NULL;
        memcpy(n->name, name, strlen(name) + 1);
        n->parent = parent;
        n->identity = found->identity;
        n->is_current = true;
        n->facts = (inode_facts){is_directory ? number : hash_mix(number, found->identity),
                                 is_directory ? 0 : found->content->size,
                                 found->modified,
                                 is_directory,
                                 is_directory || found->content->is_measured,
                                 found->is_volatile};
        LIST_INSERT_HEAD(&table.buckets[number % BUCKETS], n, in_bucket);
        parent->children++;
        table.current_count++;
    }
    TAILQ_INSERT_TAIL(&table.by_lookup, n, by_lookup);
    return n;
}

static k2r_status node_of(task *t, inode *n, path_node **out, double *as_of, bool *is_stale);

/* `*as_of` is when the stores behind the node were opened, which may have been for its parent. */
static k2r_status resolve(task *t, inode *parent, const char *name, path_node **out, double *as_of) {
    SCOPED_NODE path_node *directory = NULL;
    bool is_stale;
    TRY(node_of(t, parent, &directory, as_of, &is_stale));
    if (!directory->view && !directory->layer)
        *as_of = seconds_now();
    return node_lookup(t, directory, name, out);
}

static k2r_status node_of(task *t, inode *n, path_node **out, double *as_of, bool *is_stale) {
    *is_stale = false;
    if (n == table.root)
        return tree_root(t, table.tree, out);
    pthread_mutex_lock(&table.lock);
    bool is_directory = n->facts.is_directory,
         serves = n->node && (!is_directory || seconds_now() - n->resolved_at < DIRECTORY_FRESH_SECONDS);
    if (serves)
        *out = node_retain(use_node(n, NULL));
    *as_of = n->resolved_at;
    pthread_mutex_unlock(&table.lock);
    if (serves)
        return K2R_OK;

    SCOPED_NODE path_node *fresh = NULL;
    TRY(resolve(t, n->parent, n->name, &fresh, as_of));
    *is_stale = is_directory ? !fresh->directory : fresh->directory || fresh->identity != n->identity;
    if (*is_stale)
        return FAIL(t, K2R_NOT_FOUND, "it has changed");
    pthread_mutex_lock(&table.lock);
    *out = node_retain(use_node(n, fresh));
    n->resolved_at = *as_of;
    pthread_mutex_unlock(&table.lock);
    return K2R_OK;
}

k2r_status inode_node(task *t, inode *n, path_node **out, bool *is_stale) {
    double as_of;
    return node_of(t, n, out, &as_of, is_stale);
}

k2r_status inode_lookup(task *t, inode *parent, const char *name, inode **out) {
    SCOPED_NODE path_node *found = NULL;
    double as_of;
    TRY(resolve(t, parent, name, &found, &as_of));
    pthread_mutex_lock(&table.lock);
    inode *n = *out = intern(parent, name, found);
    if (n) {
        use_node(n, found);
        n->resolved_at = as_of;
        n->lookups++;
    }
    pthread_mutex_unlock(&table.lock);
    return n ? K2R_OK : FAIL_MEMORY(t);
}

void inode_forget(inode *n, uint64_t count) {
    pthread_mutex_lock(&table.lock);
    n->lookups -= MIN(count, n->lookups);
    for (inode *parent; n != table.root && !n->lookups && !n->children; n = parent) {
        parent = n->parent;
        parent->children--;
        destroy(n);
    }
    pthread_mutex_unlock(&table.lock);
}

void inodes_end(void) {
    while (!TAILQ_EMPTY(&table.by_lookup))
        retire(TAILQ_FIRST(&table.by_lookup));
    while (!TAILQ_EMPTY(&table.replaced))
        destroy(TAILQ_FIRST(&table.replaced));
    free(take(&table.root));
}

inode_facts inode_read_facts(inode *n) {
    pthread_mutex_lock(&table.lock);
    inode_facts facts = n->facts;
    pthread_mutex_unlock(&table.lock);
    return facts;
}

void inode_set_size(inode *n, uint64_t size) {
    pthread_mutex_lock(&table.lock);
    n->facts.size = size;
    n->facts.size_is_known = true;
    pthread_mutex_unlock(&table.lock);
}

int inode_count_open(inode *n, int change) {
    pthread_mutex_lock(&table.lock);
    int opens = n->opens += change;
    n->used_at = seconds_now();
    if (n->node)
        use_node(n, NULL);
    pthread_mutex_unlock(&table.lock);
    return opens;
}

void inode_put_path(const inode *n, buffer *out) {
    if (!n->parent)
        return;
    inode_put_path(n->parent, out);
    put_format(out, "%s%s", n->parent->parent ? "/" : "", n->name);
}

bool inodes_expire(void) {
    pthread_mutex_lock(&table.lock);
    drop_nodes(MOST_NODES, seconds_now() - NODE_KEPT_SECONDS);
    bool any_closed = false;
    for (const inode *n = TAILQ_FIRST(&table.by_use); n && !any_closed; n = TAILQ_NEXT(n, by_use))
        any_closed = !n->opens;
    pthread_mutex_unlock(&table.lock);
    return any_closed;
}

bool inodes_are_too_many(void) {
    pthread_mutex_lock(&table.lock);
    bool too_many = table.current_count > MOST_INODES;
    pthread_mutex_unlock(&table.lock);
    return too_many;
}

bool inodes_next_to_drop(inode **parent, char name[MOST_NAME_BYTES + 1]) {
    pthread_mutex_lock(&table.lock);
    inode *n = NULL;
    /* Those in use go to the back. */
    for (int tries = table.current_count;
         table.current_count > MOST_INODES / 4 * 3 && tries && (!n || n->children || n->opens); tries--) {
        n = TAILQ_FIRST(&table.by_lookup);
        TAILQ_REMOVE(&table.by_lookup, n, by_lookup);
        TAILQ_INSERT_TAIL(&table.by_lookup, n, by_lookup);
    }
    bool found = n && !n->children && !n->opens;
    if (found) {
        *parent = n->parent;
        snprintf(name, MOST_NAME_BYTES + 1, "%s", n->name);
        retire(n);
    }
    pthread_mutex_unlock(&table.lock);
    return found;
}

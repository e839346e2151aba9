#include "inodes.h"

#include <stdio.h>
#include <sys/queue.h>

enum { BUCKETS = 1 << 14, MOST_INODES = 40000, MOST_NODES = 256, NODE_KEPT_SECONDS = 10 };

/* Inodes that have a node, the longest unused first. It holds MOST_NODES, and any that are open. */
typedef struct {
    TAILQ_HEAD(, inode) inodes;
    int count;
} node_queue;

struct inode {
    inode *parent;
    LIST_ENTRY(inode) in_bucket;
    TAILQ_ENTRY(inode) by_lookup, by_use;
    uint64_t lookups, children, identity;
    int opens;
    bool is_current; /* its name leads to it, so it is in a bucket and in `by_lookup` */
    inode_facts facts;
    path_node *node;
    node_queue *queue; /* that it is in, while it has a node */
    double resolved_at, used_at;
    char name[];
};

static struct {
    pthread_mutex_t lock;
    tree *tree;
    inode *root;
    TAILQ_HEAD(, inode) by_lookup, replaced; /* oldest first */
    int current_count;
    /* The kernel retries a stale open only once. So files that are looked up and not yet opened wait apart, where other
     * clients' work cannot push their versions out. */
    node_queue used, awaiting_open;
    LIST_HEAD(, inode) buckets[BUCKETS];
} table;

inode *inodes_begin(tree *tr) {
    pthread_mutex_init(&table.lock, NULL);
    table.tree = tr;
    TAILQ_INIT(&table.by_lookup);
    TAILQ_INIT(&table.used.inodes);
    TAILQ_INIT(&table.awaiting_open.inodes);
    TAILQ_INIT(&table.replaced);
    table.root = calloc(1, sizeof(inode) + 1);
    if (table.root)
        table.root->facts =
            (inode_facts){.number = 1, .modified = tr->started, .is_directory = true, .size_is_known = true};
    return table.root;
}

uint64_t inode_number_of(const inode *directory, const char *name) {
    if (same_text(name, "."))
        return directory->facts.number;
    if (same_text(name, ".."))
        return (directory->parent ? directory->parent : directory)->facts.number;
    return hash_text(directory->facts.number, name);
}

/* The static functions down to resolve() need the lock. */

static void leave_queue(inode *n) {
    node_queue *q = take(&n->queue);
    if (!q)
        return;
    TAILQ_REMOVE(&q->inodes, n, by_use);
    q->count--;
}

static void drop_node(inode *n) {
    leave_queue(n);
    node_release(&n->node);
}

/* Returns whether any that it kept are closed. */
static bool drop_nodes(node_queue *q, int most, double used_before) {
    for (inode *n = TAILQ_FIRST(&q->inodes), *next; n; n = next) {
        next = TAILQ_NEXT(n, by_use);
        if (n->opens)
            continue;
        if (q->count <= most && n->used_at >= used_before)
            return true;
        drop_node(n);
    }
    return false;
}

static void join_queue(inode *n, node_queue *q) {
    leave_queue(n);
    if (q->count >= MOST_NODES)
        drop_nodes(q, MOST_NODES - 1, 0);
    TAILQ_INSERT_TAIL(&q->inodes, n, by_use);
    q->count++;
    n->queue = q;
    n->used_at = seconds_now();
}

/* A node that the inode already has stays if it is the same version, as it may hold work. */
static void keep_node(inode *n, path_node *fresh, double as_of) {
    if (!n->node || fresh->identity != n->node->identity) {
        node_release(&n->node);
        n->node = node_retain(fresh);
        n->facts.modified = n->facts.is_directory ? fresh->modified : n->facts.modified;
    }
    n->resolved_at = as_of;
    join_queue(n, n->facts.is_directory || n->opens ? &table.used : &table.awaiting_open);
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
    uint64_t number = inode_number_of(parent, name);
    bool is_directory = found->directory;
    inode *n;
    LIST_FOREACH(n, &table.buckets[number % BUCKETS], in_bucket)
    if (n->parent == parent && same_text(n->name, name))
        break;
    if (n && n->facts.is_directory == is_directory && (is_directory || n->identity == found->identity)) {
        TAILQ_REMOVE(&table.by_lookup, n, by_lookup);
    } else {
        /* A new version is later than the one it replaces, even if its files are not, as when one was removed. */
        int64_t modified = n && found->modified <= n->facts.modified ? nanoseconds_now() : found->modified;
        if (n)
            retire(n);
        if (!(n = calloc(1, sizeof *n + strlen(name) + 1)))
            return NULL;
        memcpy(n->name, name, strlen(name) + 1);
        n->parent = parent;
        n->identity = found->identity;
        n->is_current = true;
        n->facts = (inode_facts){number,       is_directory ? 0 : found->content->size,     modified,
                                 is_directory, is_directory || found->content->is_measured, found->is_volatile};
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
    if (serves) {
        join_queue(n, n->queue);
        *out = node_retain(n->node);
    }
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
    keep_node(n, fresh, *as_of);
    *out = node_retain(n->node);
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
        keep_node(n, found, as_of);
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
    if (n->node)
        join_queue(n, &table.used);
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
    double used_before = seconds_now() - NODE_KEPT_SECONDS;
    bool any_closed = drop_nodes(&table.used, MOST_NODES, used_before);
    any_closed |= drop_nodes(&table.awaiting_open, MOST_NODES, used_before);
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

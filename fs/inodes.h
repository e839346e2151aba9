/* What the kernel knows of the tree. An inode is only a name in its parent; the node behind it, which holds stores
 * open, is kept for a short while and resolved again when it is needed. So memory and descriptors stay bounded, and
 * changes in the directory of stores show by themselves.
 *
 * A directory's inode always leads to the current stores. A file's inode is one version of the file: when that
 * changes, the name gets a new inode, and whoever has the old one open keeps it. */
#pragma once

#include "paths/tree.h"

/* Together these keep any change visible within a second. */
#define KERNEL_TRUSTS_NAME_SECONDS 0.6
#define DIRECTORY_FRESH_SECONDS 0.25

typedef struct inode inode;

typedef struct {
    uint64_t number, size;
    int64_t modified;
    bool is_directory, size_is_known, is_volatile;
} inode_facts;

/* Returns the root. */
inode *inodes_begin(tree *tr);
void inodes_end(void);

/* The st_ino of a name. It follows from the path alone, so that a listing can give it without opening anything. */
uint64_t inode_number_of(const inode *directory, const char *name);

/* Each success is one reference of the kernel's, which inode_forget gives back. */
k2r_status inode_lookup(task *t, inode *parent, const char *name, inode **out);
void inode_forget(inode *n, uint64_t count);

/* A reference to the node. Sets `*is_stale` if a file's version is no longer there. */
k2r_status inode_node(task *t, inode *n, path_node **out, bool *is_stale);

inode_facts inode_read_facts(inode *n);
void inode_set_size(inode *n, uint64_t size);
/* An open file keeps its node. Returns how many now have it open. */
int inode_count_open(inode *n, int change);

void inode_put_path(const inode *n, buffer *out);

/* Lets go of nodes that have not been used lately. Returns whether any are still kept. */
bool inodes_expire(void);

/* When there are too many inodes, gives the parent and name of one that the kernel should be told to drop. */
bool inodes_are_too_many(void);
bool inodes_next_to_drop(inode **parent, char name[MOST_NAME_BYTES + 1]);

/* Finds the times in the names of a series' files: by the conventions of known products, else by a general rule. */
#pragma once

#include "import/times/pattern.h"

typedef struct {
    bool has_times;   /* they may repeat */
    char source[100]; /* for a message: "the Landsat names" */
    char doubt[400];  /* how else the names could be read, or "" */
} name_reading;

/* `times` has room for one for each path. */
k2r_status times_from_names(task *t, const char *const *paths, int count, instant *times, name_reading *out);

/* The product whose convention a name follows, or NULL. */
const char *time_of_product(const char *name, instant *time);
/* CHIRPS numbers the parts of a month from 1, without saying how long they are. Gives that number, or 0. */
int part_of_month(const char *name);

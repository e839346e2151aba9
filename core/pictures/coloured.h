/* A view in colour: four bands of red, green, blue and alpha. Its colouring is chosen at its first use, and kept. */
#pragma once

#include "pictures/colouring.h"

/* `text` is RAMP or RAMP@LO_HI. */
k2r_status view_in_ramp(task *t, view *source, const char *text, view **out);
/* In its default colours, unless it is a coloured view already. */
k2r_status view_in_colour(task *t, view *source, view **out);

bool view_is_coloured(const view *v);
/* The colouring of a coloured view's input. It lives as long as the view. */
k2r_status view_colouring(task *t, view *coloured, const colouring **out);

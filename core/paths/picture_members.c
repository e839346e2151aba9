/* The paths that show a view. */
#include "paths/members.h"

const member PICTURE_MEMBERS[] = {
    {"preview.png", NEVER, .make = png_content},
    {NULL},
};

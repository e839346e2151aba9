/* What GDAL, PROJ and libtiff say while they carry on. Some of it means that data is lost, and is then a refusal. */
#pragma once

#include "base/task.h"

/* From any thread. */
void remark_hear(const char *text);
/* Deals with all that was heard since the last call: fails if any of it tells of damage, and shows the rest once. */
k2r_status remarks_review(task *t, const char *name);
void remarks_forget(void);

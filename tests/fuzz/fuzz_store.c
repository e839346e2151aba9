#include "fuzz.h"

#include "formats/formats.h"
#include "kinds/store_view.h"
#include "store/verify.h"

static void ignore_fault(void *context, const char *fault) {
    (void)context, (void)fault;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    SCOPED_TASK task t = fuzz_task();
    SCOPED_CONTAINER container c = NO_CONTAINER;
    SCOPED_VIEW view *v = NULL;
    if (fuzz_container(&t, data, size, &c) || view_of_container(&t, &c, "input", &v))
        return 0;
    fuzz_read_view(&t, v);
    SCOPED_BUFFER buffer text = {0};
    json_object o = json_begin(&text, 0);
    describe_view(v, "input", &o);
    write_stats_json(&t, v, &text);
    static const content_maker formats[] = {geotiff_content, asc_content};
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        SCOPED_CONTENT content *file = NULL;
        if (formats[i](&t, v, &file) == K2R_OK)
            fuzz_read(&t, file);
    }
    store_verify(&t, view_store(v), ignore_fault, NULL);
    return 0;
}

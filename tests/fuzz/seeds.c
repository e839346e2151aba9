/* Writes the fuzzers' first inputs, made from the golden stores, to DIRECTORY/FUZZER/. */
#include "fuzz.h"

#include <fcntl.h>
#include <stdio.h>

#include "kinds/store_view.h"

static const char *const PATHS[] = {"r/int16/window/1_2_30_20/range/5_.csv",
                                    "r/series/t/2020-01..2020-02-01T0600/cell/1_1.csv",
                                    "r/series/reduce/mean/stats.json",
                                    "r/runs/t/250../window/1_1_3_2/series.csv",
                                    "r/bands/band/2/bbox/1_-9_9.5_0.asc",
                                    "calc/((int16-1)/(float32+2)).npy",
                                    "r/(int16>5)/histogram.csv",
                                    "r/int16/zonal/classes.csv",
                                    "r/int16/zonal/layer/center.csv",
                                    "r/int16/join/layer/0_/cells.csv",
                                    "r/int16/top/layer/3.geojson",
                                    "r/masked/clip/layer/1.tif",
                                    "r/float32/lonlat/1_-1",
                                    "r/series/t",
                                    "r/classes/preview.png",
                                    "r/uint64/all/1_1e19",
                                    "r/int16.tif.aux.xml",
                                    "v/layer/info.json"};

static const char *const NAMES[] = {
    "%Y/x_%d.%m.tif\n2019/x_03.12.tif\n2020/x_02.01.tif",
    "*_%Y%m%d_*\nLC08_L2SP_196012_20200705_20200913_02_T1.tif\nMOD13Q1.A2020060.h08v05.hdf",
    "%y%j%H%M%S\nn_2020-01-01_2020-01-31T0600.tif\nn_2020-02-01_2020-02-29T0600.tif",
    "%d%b%Y\nchirps-v2.0.2020.01.3.tif\nchirps-v2.0.2020.01.6.tif",
    "?#%%%Y\ns_01-02-2020_05Mar2021.tif\ns_01-03-2020_07APR2021.tif"};
static const char *const EXPRESSIONS[] = {"if(int16>=1500 and not isnull(float32),-int16^2%7,null)",
                                          "nd(bands@2,bands@{first})",
                                          "series[1]-tmean(series[2020-01..]) # note",
                                          "uint8(reclass({int16},0,9,1,10,1e3,2,classes))",
                                          "focalmean(slope(int16),2)+hillshade(int16,300,40)",
                                          "zonalsum(float64,classes) div align(k2,int16)",
                                          "nanmean(log(float32),sqrt(int64),atan2(1,uint8))<=clamp(masked,.5,9)"};

static const char *const UNITS[] = {"hours since 1-1-1 00:00:0.0",
                                    "months since 1960-01-31T06:00Z",
                                    "ns since 19700101 0600 -06:00",
                                    "day as %Y%m%d.%f",
                                    "YYYYMMDDHH",
                                    "2020/1/31 6:30 UTC+1"};

static void write_seed(const char *directory, const char *fuzzer, const void *bytes, size_t size) {
    static int number;
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", directory, fuzzer);
    mkdir(path, 0777);
    snprintf(path, sizeof path, "%s/%s/seed-%d", directory, fuzzer, number++);
    SCOPED_DESCRIPTOR int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
    if (write(fd, bytes, size) != (ssize_t)size)
        abort();
}

static void put_tile(buffer *out, const tile *source) {
    put_varint(out, source->summary.count);
    put_varint(out, zigzag(source->summary.lo));
    put_varint(out, zigzag(source->summary.hi));
    put_blob(out, source->bytes, source->size);
}

static void write_tile_seed(task *t, const char *directory, container *c) {
    SCOPED_VIEW view *v = NULL;
    SCOPED_BUFFER buffer seed = {0};
    const tile *found;
    if (view_of_container(t, c, "golden", &v) || store_tile(t, view_store(v), (tile_address){0, {0, 0}, 0, 0}, &found))
        abort();
    put_bytes(&seed, (uint8_t[]){(uint8_t)found->size, found->shape.type, found->shape.w - 1, found->shape.h - 1}, 4);
    put_tile(&seed, found);
    if (view_store(v)->tiled.steps > 1) {
        if (store_tile(t, view_store(v), (tile_address){0, {1, 0}, 0, 0}, &found))
            abort();
        put_tile(&seed, found);
    }
    write_seed(directory, "tile", seed.data, seed.size);
}

int main(int argc, char **argv) {
    SCOPED_TASK task t = task_begin(1);
    SCOPED_BUFFER buffer names = {0};
    const catalog *golden = &fuzz_tree()->catalog;
    if (argc != 2 || catalog_names(&t, golden, &names, NULL) != K2R_OK)
        return 1;
    mkdir(argv[1], 0777);
    FOR_EACH_NAME (name, &names) {
        SCOPED_CONTAINER container c = NO_CONTAINER;
        SCOPED_BUFFER buffer bytes = {0};
        if (catalog_container(&t, golden, name, &c) || /* this build takes any checksum */
            container_read(&t, &c, (piece){0, (uint32_t)c.length}, buffer_extend(&bytes, c.length)))
            return 1;
        write_seed(argv[1], c.kind == CONTENT_LAYER ? "layer" : "store", bytes.data, bytes.size);
        if (c.kind == CONTENT_RASTER)
            write_tile_seed(&t, argv[1], &c);
    }
    for (size_t i = 0; i < COUNT_OF(PATHS); i++)
        write_seed(argv[1], "path", PATHS[i], strlen(PATHS[i]));
    for (size_t i = 0; i < COUNT_OF(EXPRESSIONS); i++)
        write_seed(argv[1], "expression", EXPRESSIONS[i], strlen(EXPRESSIONS[i]));
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        SCOPED_BUFFER buffer seed = {0};
        put_fixed(&seed, i, 1);
        put_double(&seed, i % 2 ? 20200131.5 : 59);
        put_text(&seed, UNITS[i]);
        write_seed(argv[1], "units", seed.data, seed.size);
    }
    for (size_t i = 0; i < COUNT_OF(NAMES); i++)
        write_seed(argv[1], "names", NAMES[i], strlen(NAMES[i]));
    return 0;
}

/* What the core has room for. These sizes suit a Linux computer. `edge-doa export --c` writes the
 * smallest ones that its model needs, with single precision. */
#ifndef EDGE_DOA_CONFIG_H
#define EDGE_DOA_CONFIG_H

#define EDOA_DOUBLE 1         /* 0 computes in float */
#define EDOA_MOST_ELEMENTS 16 /* of the array, and of the network's virtual one */
#define EDOA_MOST_AXES 2      /* 1 serves lines only */
#define EDOA_MOST_POINTS 256  /* of a search grid; in double, a multiple of 8 */
#define EDOA_MOST_WIDTH 2048  /* of a layer's input or output; a multiple of 16 */
#define EDOA_CHUNK 128        /* snapshots that are converted at a time; a multiple of 4 */
#define EDOA_THREAD_LOCAL 1   /* keeps large arrays in thread-local memory, and off the stack */

#endif

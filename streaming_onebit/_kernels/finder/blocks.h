/* A finished recording's rows as blocks, within which no signal steps. */
#ifndef OB_FINDER_BLOCKS_H
#define OB_FINDER_BLOCKS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define OB_STEP_NOISES 4.0f  /* a step is so many times the mean bend, which is about one deviation of white noise */
#define OB_STEP_HEIGHT 0.05f /* and this share of the height over the signal's floor */
#define OB_NOISE_ROWS 16     /* over which the mean bend is taken */

/* Marks every `longest`-th row, and each at which one signal leaves the mean since its last mark. */
static void ob_mark_steps(const float *signal, size_t count, size_t longest, float floor, float least_step,
                          uint8_t *is_start)
{
    float noise = 0;
    for (size_t first = 0; first < count; first += longest) {
        float sum = 0, n_rows = 0;
        is_start[first] = 1;
        for (size_t i = first; i < first + longest && i < count; i++) {
            float visible = least_step + OB_STEP_HEIGHT * fabsf(signal[i] - floor), noisy = OB_STEP_NOISES * noise;
            if (fabsf(n_rows * signal[i] - sum) > n_rows * (visible > noisy ? visible : noisy))
                is_start[i] = 1, sum = n_rows = 0;
            sum += signal[i], n_rows++;
            /* A step bends the signal too, so no row may raise the noise by much. */
            float bend = i < 2 ? 0 : fabsf(signal[i] - 2 * signal[i - 1] + signal[i - 2]) / 2;
            float most = 2 * noise + visible / OB_STEP_NOISES;
            noise += ((bend < most ? bend : most) - noise) / OB_NOISE_ROWS;
        }
    }
}

static void ob_block_moments(const float *signal, const int64_t *edges, size_t n_blocks, float *means, float *variances)
{
    for (size_t b = 0; b < n_blocks; b++) {
        float first = signal[edges[b]], sum = 0, squares = 0, n_rows = (float)(edges[b + 1] - edges[b]);
        for (int64_t i = edges[b]; i < edges[b + 1]; i++) {
            sum += signal[i] - first;
            squares += (signal[i] - first) * (signal[i] - first);
        }
        means[b] = first + sum / n_rows;
        variances[b] = (squares - sum * sum / n_rows) / n_rows;
    }
}

#endif

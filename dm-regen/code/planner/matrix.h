/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Row operations on small matrices over GF(2^8). They are scalar: the rows are
 * short and sparse, and a vector kernel would cost an FPU section for each.
 */
#ifndef RG_CODE_MATRIX_H
#define RG_CODE_MATRIX_H

#include "gf/gf.h"

/* Row r starts at cells + r * width. */
struct rg_matrix {
	u8 *cells;
	unsigned int height;
	unsigned int width;
};

static inline u8 *rg_matrix_row(const struct rg_matrix *matrix,
				unsigned int row)
{
	return matrix->cells + row * matrix->width;
}

/* Adds to each row its cell in @column, times @scale, times @vector. */
void rg_matrix_sweep(struct rg_matrix *matrix, unsigned int column,
		     const u8 *vector, u8 scale);

/*
 * Reduces @vector by the rows, whose first nonzero cells are ones at @leads. If
 * something is left, appends that as such a row and returns true.
 */
bool rg_matrix_extend(struct rg_matrix *matrix, u16 *leads, u8 *vector);

#endif

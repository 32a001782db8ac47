// SPDX-License-Identifier: GPL-2.0-only
#include "code/planner/matrix.h"

static void add_row(u8 *row, const u8 *vector, u8 factor, unsigned int length)
{
	unsigned int i;

	if (factor == 1) {
		for (i = 0; i < length; i++)
			row[i] ^= vector[i];
		return;
	}
	for (i = 0; i < length; i++)
		if (vector[i])
			row[i] ^= rg_gf_mul(factor, vector[i]);
}

void rg_matrix_sweep(struct rg_matrix *matrix, unsigned int column,
		     const u8 *vector, u8 scale)
{
	unsigned int i;

	for (i = 0; i < matrix->height; i++) {
		u8 *row = rg_matrix_row(matrix, i);

		if (row[column])
			add_row(row, vector, rg_gf_mul(row[column], scale),
				matrix->width);
	}
}

bool rg_matrix_extend(struct rg_matrix *matrix, u16 *leads, u8 *vector)
{
	unsigned int width = matrix->width, lead, i;
	u8 *row;

	for (i = 0; i < matrix->height; i++) {
		lead = leads[i];
		if (vector[lead])
			add_row(vector + lead, rg_matrix_row(matrix, i) + lead,
				vector[lead], width - lead);
	}
	for (lead = 0; lead < width && !vector[lead];)
		lead++;
	if (lead == width)
		return false;
	leads[matrix->height] = lead;
	row = rg_matrix_row(matrix, matrix->height++);
	memset(row, 0, width);
	add_row(row, vector, rg_gf_inv(vector[lead]), width);
	return true;
}

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The shift-and-XOR product-matrix MBR code of Fu, Xiao and Yang, shifting by
 * lanes of RG_GF_LANE bytes. A stripe is code->data_symbols sequences of
 * @length bytes; each column stores code->rows packets. Nothing here allocates.
 */
#ifndef RG_CODE_SHIFT_XOR_H
#define RG_CODE_SHIFT_XOR_H

#include "code/code.h"

/* The bytes by which a packet of @column is longer than a sequence. */
size_t rg_shift_xor_overhang(const struct rg_code *code, unsigned int column);

/*
 * Writes packet r of @column at packets + r * stride, padded with zeros to
 * @stride bytes.
 */
void rg_shift_xor_encode(const struct rg_code *code, u8 *const *sequences,
			 size_t length, unsigned int column, u8 *packets,
			 size_t stride);

/* The part of a packet that recovery turns into one sequence. */
struct rg_shift_xor_fetch {
	unsigned int column;
	unsigned int row;
	size_t offset;
};

/* The k of the @available columns that are cheapest to read; 0 if too few. */
u32 rg_shift_xor_choose(const struct rg_code *code, u32 available);

/* @columns has exactly k bits set. */
struct rg_shift_xor_fetch rg_shift_xor_fetch(const struct rg_code *code,
					     u32 columns,
					     unsigned int sequence);

/* In place: each of @sequences holds its fetch before and its data after. */
void rg_shift_xor_recover(const struct rg_code *code, u32 columns,
			  u8 *const *sequences, size_t length);

/*
 * What @helper, one of the d columns in @helpers, sends to repair @lost:
 * length + rg_shift_xor_overhang(lost) bytes, computed from its own packets.
 */
void rg_shift_xor_repair_send(const struct rg_code *code, u32 helpers,
			      unsigned int helper, unsigned int lost,
			      const u8 *packets, size_t stride, size_t length,
			      u8 *message);

/* The packet of the lost column that @helper's message turns into. */
unsigned int rg_shift_xor_repair_row(const struct rg_code *code, u32 helpers,
				     unsigned int helper);

/* In place: each packet holds its message before and its contents after. */
void rg_shift_xor_repair_receive(const struct rg_code *code, u32 helpers,
				 unsigned int lost, u8 *packets, size_t stride,
				 size_t length);

#endif

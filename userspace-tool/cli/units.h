/* SPDX-License-Identifier: GPL-2.0-only */
/* Sizes and speeds as people type them. */
#ifndef REGENCTL_UNITS_H
#define REGENCTL_UNITS_H

#include "cli/cli.h"

enum quantity {
	/* Blocks come in powers of two, so every prefix is a power of 1024. */
	QUANTITY_BLOCK_SIZE,
	/* The rest go by the label: 16TB is decimal, 16TiB and 16T binary. */
	QUANTITY_DISK_SIZE,
	/* Mb is bits and MB bytes; mb is bytes for a disk and bits for a link. */
	QUANTITY_DISK_SPEED,
	QUANTITY_LINK_SPEED,
};

/* Gives bytes, or bytes per second. Names @what in a usage error. */
int units_parse(const char *what, enum quantity quantity, const char *text,
		u64 *bytes);

/* With a decimal prefix, as in "1.25 GB" for the @unit "B". */
struct cli_text units_decimal(double number, const char *unit);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* The target's table line; docs/target.md describes it. */
#ifndef REGENCTL_TABLE_H
#define REGENCTL_TABLE_H

#include "disks/hot_spares.h"
#include "disks/legs.h"

#define TABLE_MAX_TUNING 12

/* Options that the tool hands on without acting on them, as "key:value". */
struct tuning {
	unsigned int count;
	char words[TABLE_MAX_TUNING][128];
};

struct table {
	u64 sectors;
	struct rg_shape shape;
	/* By slot, then the replacement. 0 where a leg is missing. */
	dev_t legs[RG_MAX_MEMBERS];
	u32 replacement_slot;
	struct hot_spares hot_spares;
	/* Zero to leave it out. */
	u8 uuid[RG_UUID_BYTES];
	bool reshape;
	bool restripe;
	bool resize;
	bool force;
	struct tuning tuning;
};

/* False if there is no room. */
bool tuning_add(struct tuning *tuning, const char *key, const char *value);
/* From the values of --timeout and --reads, either of which may be NULL. */
int tuning_parse(struct tuning *tuning, const char *timeout, const char *reads);

/* The whole capacity of @legs, which have been probed. */
void table_from_legs(struct table *table, const struct legs *legs,
		     const struct tuning *tuning);

/*
 * The words after "regen"; the caller frees them. Devices go by number, so no
 * path is ever parsed. Only image files, if @files is given, go by path.
 */
char *table_format(const struct table *table, const struct legs *files);
/* Reads what the kernel prints, all but the length. */
bool table_parse(struct table *table, const char *line);

/* Starts the probed volume. Closes @legs first, for the kernel to claim. */
int table_start(const char *name, struct legs *legs,
		const struct tuning *tuning);

/* The index of @word in @names, or -1. */
int table_find_word(const char *word, const char *const *names, int count);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* All that status says of a volume, and its three ways of saying it. */
#ifndef REGENCTL_REPORT_H
#define REGENCTL_REPORT_H

#include "report/redundancy.h"
#include "volume/volume.h"

struct bad_piece {
	struct rg_bad_piece where;
	char kind[16];
};

struct report {
	const struct volume *volume;
	char spec[RG_SPEC_BYTES];
	struct redundancy redundancy;
	const char *roles[RG_MAX_LEGS];
	/* 0 if unknown. */
	u64 seconds_left;
	struct bad_piece *bad;
	unsigned int nr_bad;
	/* The command to run next, or empty, and why. */
	char next[600];
	const char *next_reason;
};

/* What keeps writes from being stored, whatever the state; or NULL. */
const char *report_alarm(const struct volume_status *status);
/* The worst that is wrong with a volume, or NULL. */
const char *report_trouble(const struct volume *volume);

int report_make(struct report *report, const struct volume *volume);
void report_free(struct report *report);

void report_print(const struct report *report);
json_object *report_json(const struct report *report);
void report_prometheus(const struct report *reports, unsigned int count);

/* Shared with examine. */
void report_print_bad(const struct bad_piece *bad, unsigned int count);
void report_json_bad(json_object *object, const struct bad_piece *bad,
		     unsigned int count);
void report_json_shape(json_object *object, const struct rg_shape *shape);
void report_print_shape(const struct rg_shape *shape);
void report_print_last_scrub(const struct rg_last_scrub *scrub);
void report_json_last_scrub(json_object *object,
			    const struct rg_last_scrub *scrub);

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/* What codes cost, and which of them are worth choosing for some disks. */
#ifndef REGENCTL_ANALYSIS_H
#define REGENCTL_ANALYSIS_H

#include "cli/cli.h"
#include "code/plan.h"

struct analysis {
	struct rg_code *code;
	struct rg_planner *planner;
};

int analysis_open(struct analysis *analysis, const struct rg_spec *spec);
void analysis_close(struct analysis *analysis);

/* Operations on whole symbols. */
struct work {
	struct rg_symbols reads;
	unsigned int nr_reads;
	unsigned int xors;
	unsigned int multiplications;
};

struct work analysis_repair(struct analysis *analysis, unsigned int column);
struct work analysis_encode(struct analysis *analysis);

/*
 * Counts patterns of losses in about @seconds of one core's time. The time is
 * estimated and not measured, so the answer is the same on every machine.
 */
u64 analysis_affordable(const struct rg_code *code, unsigned int losses,
			double seconds);

struct costs {
	struct rg_spec spec;
	unsigned int columns;
	unsigned int rows;
	double usable;
	/* The losses of which every pattern survives, or a lower bound. */
	unsigned int tolerance;
	bool exact;
	/* Bytes read per byte rebuilt, over the columns with data and all. */
	double data_reads;
	double mean_reads;
	/* Symbols written when one data symbol changes. */
	double writes;
};

/* Gives the search for the exact tolerance about @seconds. */
struct costs analysis_costs(struct analysis *analysis, double seconds);

/* A @pool is declustered, and keeps @spares legs' worth of space free. */
struct disks {
	unsigned int legs;
	unsigned int tolerate;
	unsigned int spares;
	bool pool;
};

unsigned int analysis_default_tolerance(const struct disks *disks);
/* The widest Reed-Solomon code that suits @disks, and what to take instead. */
int analysis_reed_solomon(const struct disks *disks, struct rg_spec *spec);
int analysis_recommend(const struct disks *disks, struct rg_spec *spec);
/* What release 0.1.0 took for @disks, if that was a piggyback code. */
bool analysis_recall_piggyback(const struct disks *disks, struct rg_spec *spec);
/* For those who ask for dedicated Class B legs, which no other family has. */
int analysis_recommend_piggyback(const struct disks *disks,
				 struct rg_spec *spec);

/*
 * Reads a spec, a sum such as 6+2, or a name such as raid6, which needs @disks.
 * Their tolerance plays no part.
 */
int analysis_parse_code(const char *text, const struct disks *disks,
			struct rg_spec *spec);

struct shortlist {
	/* By falling capacity. The caller frees them. */
	struct costs *codes;
	unsigned int count;
	/* Where the codes of analysis_recommend() and Reed-Solomon are. */
	unsigned int recommended;
	unsigned int reed_solomon;
};

/* The codes that no other beats on all of their costs together. */
int analysis_shortlist(const struct disks *disks, struct shortlist *list);

json_object *json_real(double number);
/* Adds the fields that `code` and `plan` share to @object. */
void json_set_costs(json_object *object, const struct costs *costs);

#endif

// SPDX-License-Identifier: GPL-2.0-only
/*
 * Which codes suit some disks. The candidates are bounded, so that the answer
 * comes at once and is the same on every machine.
 *
 * mbr is no candidate. On disks it reads as much as rs at the same capacity,
 * and it rewrites whole stripes.
 */
#include "analysis/analysis.h"
#include "code/families/class_b.h"
#include "code/families/family.h"

/* Codes that survive up to this many more failures than asked are listed. */
#define EXTRA_TOLERANCE 2
#define MAX_TAU 4
#define MAX_CLASS_B 4
/* A piggyback stripe has k * k data chunks. */
#define MAX_PIGGYBACK_K 20
/* Beyond this, a repair reads a hub code in many small pieces. */
#define MAX_HUB_ROWS 16
#define SECONDS_PER_TOLERANCE 0.015

#define ROUNDING 1e-9

struct survey {
	const struct disks *disks;
	unsigned int min_columns;
	unsigned int max_columns;
	struct shortlist *list;
};

static bool fits(const struct survey *survey, const struct rg_spec *spec)
{
	struct rg_stripe_shape shape;

	if (rg_spec_broken_rule(spec))
		return false;
	shape = rg_family_ops(spec->family)->shape(spec);
	return shape.columns >= survey->min_columns &&
	       shape.columns <= survey->max_columns;
}

static struct costs measure(const struct rg_spec *spec, double seconds)
{
	struct analysis analysis;
	struct costs costs;

	if (analysis_open(&analysis, spec))
		exit(EXIT_FAILURE);
	costs = analysis_costs(&analysis, seconds);
	analysis_close(&analysis);
	return costs;
}

static bool no_worse(const struct costs *one, const struct costs *other)
{
	return one->usable >= other->usable - ROUNDING &&
	       one->tolerance >= other->tolerance &&
	       one->mean_reads <= other->mean_reads + ROUNDING &&
	       one->writes <= other->writes + ROUNDING;
}

static void append(struct shortlist *list, const struct costs *costs)
{
	list->codes = cli_need(
		reallocarray(list->codes, list->count + 1, sizeof(*costs)));
	list->codes[list->count++] = *costs;
}

/* The count if @spec is not listed. */
static unsigned int find(const struct shortlist *list,
			 const struct rg_spec *spec)
{
	unsigned int i = 0;

	while (i < list->count &&
	       memcmp(&list->codes[i].spec, spec, sizeof(*spec)))
		i++;
	return i;
}

/* Of two codes with equal costs, the first offered stays. */
static void offer(struct survey *survey, const struct costs *costs)
{
	struct shortlist *list = survey->list;
	unsigned int kept = 0;

	if (costs->tolerance < survey->disks->tolerate)
		return;
	for (unsigned int i = 0; i < list->count; i++)
		if (no_worse(&list->codes[i], costs))
			return;
	for (unsigned int i = 0; i < list->count; i++)
		if (!no_worse(costs, &list->codes[i]))
			list->codes[kept++] = list->codes[i];
	list->count = kept;
	append(list, costs);
}

static void consider(struct survey *survey, struct rg_spec spec)
{
	struct costs costs;

	if (!fits(survey, &spec))
		return;
	costs = measure(&spec, SECONDS_PER_TOLERANCE / 10);
	offer(survey, &costs);
}

static bool was_searched(const struct rg_spec *spec)
{
	const struct rg_search_result *result = rg_search_results;

	while (result->k && (result->k != spec->k || result->tau != spec->tau ||
			     result->b != spec->b))
		result++;
	return result->k;
}

/* Class B only adds to what Class A survives, so that is counted once. */
static void consider_class_b(struct survey *survey, struct rg_spec spec)
{
	const struct rg_spec class_a = spec;
	unsigned int tolerance = 0;

	for (spec.b = 0; spec.b <= MAX_CLASS_B; spec.b++) {
		if (!fits(survey, &spec))
			continue;
		if (!tolerance)
			tolerance = measure(&class_a, SECONDS_PER_TOLERANCE)
					    .tolerance;
		if (tolerance < survey->disks->tolerate)
			return;
		for (int improved = 0; improved < (spec.b ? 2 : 1);
		     improved++) {
			struct rg_spec variant = spec;
			struct costs costs;

			if (improved)
				variant.class_b = was_searched(&spec) ?
							  RG_CLASS_B_SEARCHED :
							  RG_CLASS_B_HEURISTIC;
			costs = measure(&variant, 0);
			costs.tolerance = tolerance;
			costs.exact = tolerance == spec.a;
			offer(survey, &costs);
		}
	}
}

static void consider_all(struct survey *survey, unsigned int k,
			 unsigned int losses)
{
	consider(survey, (struct rg_spec){ RG_RS, .k = k, .m = losses });
	for (unsigned int rows = losses; rows > 1 && rows <= MAX_HUB_ROWS;
	     rows *= losses)
		consider(survey, (struct rg_spec){ RG_HUB, .k = k, .m = losses,
						   .rows = rows });
	for (unsigned int r = 1; r < k; r++) {
		consider(survey, (struct rg_spec){ RG_LRC1, .k = k, .r = r,
						   .t = losses });
		consider(survey, (struct rg_spec){ RG_LRC2, .k = k, .r = r,
						   .t = losses - 1 });
	}
	consider(survey, (struct rg_spec){ RG_RBT, .k = k, .n = k + losses });
	for (unsigned int tau = 1; tau <= MAX_TAU && k <= MAX_PIGGYBACK_K;
	     tau++)
		consider_class_b(survey,
				 (struct rg_spec){ RG_PIGGYBACK, .k = k,
						   .a = losses, .tau = tau });
}

static int compare_reals(double one, double other)
{
	return (one > other + ROUNDING) - (one < other - ROUNDING);
}

static int by_capacity(const void *left, const void *right)
{
	const struct costs *one = left, *other = right;

	return compare_reals(other->usable, one->usable)		 ?:
		       compare_reals(one->mean_reads, other->mean_reads) ?:
		       compare_reals(one->writes, other->writes);
}

/* Lists @spec even if another code beats it. */
static void insist(struct shortlist *list, const struct rg_spec *spec)
{
	if (find(list, spec) == list->count) {
		struct costs costs = measure(spec, SECONDS_PER_TOLERANCE);

		append(list, &costs);
	}
}

int analysis_shortlist(const struct disks *disks, struct shortlist *list)
{
	struct survey survey = { .disks = disks, .list = list };
	struct rg_spec rs, recommended;
	int status = analysis_reed_solomon(disks, &rs) ?:
			     analysis_recommend(disks, &recommended);

	if (status)
		return status;
	survey.max_columns = rs.k + rs.m;
	survey.min_columns = disks->pool ? 2 : survey.max_columns;

	*list = (struct shortlist){ 0 };
	for (unsigned int extra = 0; extra <= EXTRA_TOLERANCE; extra++)
		for (unsigned int k = 1; k < survey.max_columns; k++)
			consider_all(&survey, k, disks->tolerate + extra);
	insist(list, &rs);
	insist(list, &recommended);
	qsort(list->codes, list->count, sizeof(*list->codes), by_capacity);
	list->reed_solomon = find(list, &rs);
	list->recommended = find(list, &recommended);
	return 0;
}

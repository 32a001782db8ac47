// SPDX-License-Identifier: GPL-2.0-only
/* The costs of one code, taken from the plans that the module would run. */
#include "analysis/analysis.h"
#include "code/shift_xor.h"

int analysis_open(struct analysis *analysis, const struct rg_spec *spec)
{
	struct rg_error error;

	if (rg_code_create(&analysis->code, spec, NULL, &error))
		return cli_fail("%s", error.text);
	analysis->planner = cli_need(rg_planner_create(analysis->code));
	return 0;
}

void analysis_close(struct analysis *analysis)
{
	rg_planner_destroy(analysis->planner);
	rg_code_destroy(analysis->code);
}

static struct work work_of(const struct rg_plan *plan)
{
	struct work work = {
		.nr_reads = plan->nr_read,
		.xors = plan->xors,
		.multiplications = plan->multiplications,
	};

	for (unsigned int i = 0; i < plan->nr_read; i++)
		rg_bit_set(work.reads.bits, plan->read[i]);
	return work;
}

/* A packet sums one row of the message matrix, whose last rows are short. */
static unsigned int mbr_packet_xors(const struct rg_spec *spec,
				    unsigned int row)
{
	return (row < spec->k ? spec->d : spec->k) - 1;
}

static unsigned int mbr_column_xors(const struct rg_spec *spec)
{
	unsigned int xors = 0;

	for (unsigned int row = 0; row < spec->d; row++)
		xors += mbr_packet_xors(spec, row);
	return xors;
}

/* Disks cannot compute, so the target recovers the stripe and encodes. */
static struct work mbr_repair(const struct rg_code *code, unsigned int column)
{
	u32 others = (BIT_ULL(code->columns) - 1) & ~BIT(column);
	u32 helpers = rg_shift_xor_choose(code, others);
	struct work work = {
		.nr_reads = code->data_symbols,
		.xors = mbr_column_xors(&code->spec),
	};

	for (unsigned int i = 0; i < code->data_symbols; i++) {
		struct rg_shift_xor_fetch fetch =
			rg_shift_xor_fetch(code, helpers, i);

		rg_bit_set(work.reads.bits,
			   fetch.column * code->rows + fetch.row);
		work.xors += mbr_packet_xors(&code->spec, fetch.row);
	}
	return work;
}

/* Every code survives one loss, and any plan fits an empty planner. */
static const struct rg_plan *sure_plan(struct analysis *analysis,
				       __typeof__(rg_plan_recover) *function,
				       const struct rg_symbols *subject,
				       const struct rg_symbols *unavailable)
{
	const struct rg_plan *plan = NULL;

	rg_planner_forget(analysis->planner);
	function(analysis->planner, subject, unavailable, &plan);
	assert(plan);
	return plan;
}

struct work analysis_repair(struct analysis *analysis, unsigned int column)
{
	struct rg_symbols lost = { 0 };

	if (!analysis->code->linear)
		return mbr_repair(analysis->code, column);
	rg_symbols_add_columns(&lost, analysis->code, BIT(column));
	return work_of(sure_plan(analysis, rg_plan_recover, &lost, &lost));
}

struct work analysis_encode(struct analysis *analysis)
{
	const struct rg_code *code = analysis->code;
	struct rg_symbols data = { 0 }, nothing = { 0 };

	if (!code->linear)
		return (struct work){ .xors = code->columns *
					      mbr_column_xors(&code->spec) };
	for (unsigned int i = 0; i < code->data_symbols; i++)
		rg_bit_set(data.bits, code->symbol_of_data[i]);
	return work_of(sure_plan(analysis, rg_plan_update, &data, &nothing));
}

u64 analysis_affordable(const struct rg_code *code, unsigned int losses,
			double seconds)
{
	/* Fitted to rg_survives() on one x86-64 core. */
	double unknowns = min(losses * code->rows, code->data_symbols);
	double nanoseconds = 300 + 12 * code->symbols + 3 * unknowns * unknowns;

	return seconds * 1e9 / nanoseconds;
}

static double writes_per_update(const struct rg_code *code)
{
	unsigned int writes = 0;

	if (!code->linear)
		return code->symbols;
	for (unsigned int i = 0; i < code->symbols * code->data_symbols; i++)
		writes += !!code->generator[i];
	return (double)writes / code->data_symbols;
}

static bool holds_data(const struct rg_code *code, unsigned int column)
{
	return !code->linear ||
	       code->data_of_symbol[column * code->rows] != RG_NOT_DATA;
}

struct costs analysis_costs(struct analysis *analysis, double seconds)
{
	const struct rg_code *code = analysis->code;
	unsigned int reads = 0, data_reads = 0, data_columns = 0;
	unsigned int losses = max(code->proven_tolerance + 1, code->spec.a);
	struct costs costs = {
		.spec = code->spec,
		.columns = code->columns,
		.rows = code->rows,
		.usable = (double)code->data_symbols / code->symbols,
		.writes = writes_per_update(code),
	};

	for (unsigned int column = 0; column < code->columns; column++) {
		unsigned int count = analysis_repair(analysis, column).nr_reads;

		reads += count;
		if (holds_data(code, column)) {
			data_reads += count;
			data_columns++;
		}
	}
	costs.mean_reads = (double)reads / code->symbols;
	costs.data_reads = (double)data_reads / (data_columns * code->rows);
	costs.tolerance = rg_tolerance(
		analysis->planner, analysis_affordable(code, losses, seconds),
		&costs.exact);
	return costs;
}

json_object *json_real(double number)
{
	char text[32];

	snprintf(text, sizeof(text), "%.15g", number);
	return cli_need(json_object_new_double_s(number, text));
}

void json_set_costs(json_object *object, const struct costs *costs)
{
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&costs->spec, spec);
	json_set_text(object, "spec", spec);
	json_set_number(object, "legs", costs->columns);
	json_object_object_add(object, "usable", json_real(costs->usable));
	json_set_number(object, "tolerance", costs->tolerance);
	json_set_bool(object, "tolerance_exact", costs->exact);
	json_object_object_add(object, "repair_reads_data",
			       json_real(costs->data_reads));
	json_object_object_add(object, "repair_reads_mean",
			       json_real(costs->mean_reads));
	json_object_object_add(object, "writes_per_update",
			       json_real(costs->writes));
}

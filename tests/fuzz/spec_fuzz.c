// SPDX-License-Identifier: GPL-2.0-only
/* The input is a code spec, then after a zero byte any stored Class B terms. */
#include "code/plan.h"

#define MAX_PLANNED_SYMBOLS 160

int LLVMFuzzerTestOneInput(const u8 *input, size_t bytes);

static void require(bool condition)
{
	if (!condition)
		abort();
}

/* A refusal is one printable line, and any spec that it offers is valid. */
static void check_refusal(const struct rg_error *error)
{
	const char *lead = "the nearest valid spec is ";
	const char *advice = strstr(error->text, lead);
	struct rg_error other;
	struct rg_spec spec;

	require(error->text[0]);
	for (const char *letter = error->text; *letter; letter++)
		require(isprint((u8)*letter));
	if (advice)
		require(!rg_spec_parse(&spec, advice + strlen(lead), &other));
}

static void check_repairs(const struct rg_code *code)
{
	struct rg_planner *planner = rg_planner_create(code);

	require(planner);
	for (unsigned int column = 0; column < code->columns; column++) {
		struct rg_symbols lost = { 0 };
		const struct rg_plan *plan;

		rg_symbols_add_columns(&lost, code, BIT(column));
		require(!rg_plan_recover(planner, &lost, &lost, &plan));
		require(plan->nr_out == code->rows);
		rg_planner_forget(planner);
	}
	rg_planner_destroy(planner);
}

static void try_spec(const char *text, const struct rg_terms *terms)
{
	char canonical[RG_SPEC_BYTES];
	struct rg_spec spec, again;
	struct rg_error error;
	struct rg_code *code;

	if (rg_spec_parse(&spec, text, &error)) {
		check_refusal(&error);
		return;
	}
	rg_spec_format(&spec, canonical);
	require(!rg_spec_parse(&again, canonical, &error));
	require(!memcmp(&spec, &again, sizeof(spec)));

	if (rg_code_create(&code, &spec, terms, &error)) {
		require(spec.class_b == RG_CLASS_B_SEARCHED);
		check_refusal(&error);
		return;
	}
	require(code->columns <= RG_MAX_COLUMNS);
	require(code->symbols <= RG_MAX_SYMBOLS);
	if (code->linear && code->symbols <= MAX_PLANNED_SYMBOLS)
		check_repairs(code);
	rg_code_destroy(code);
}

int LLVMFuzzerTestOneInput(const u8 *input, size_t bytes)
{
	char *text = strndup((const char *)input, bytes);
	struct rg_terms terms = { 0 };
	size_t used;

	require(text);
	used = strlen(text) + 1;
	if (used < bytes) {
		terms.bytes = min_t(size_t, bytes - used, RG_TERMS_BYTES);
		memcpy(terms.data, input + used, terms.bytes);
	}
	try_spec(text, terms.bytes ? &terms : NULL);
	free(text);
	return 0;
}

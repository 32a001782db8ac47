// SPDX-License-Identifier: GPL-2.0-only
/* regenctl code: what one code costs and survives. */
#include "analysis/analysis.h"
#include "commands/commands.h"

#define SECONDS_FOR_TOLERANCE 2.0
#define SECONDS_PER_SHARE 0.3
#define SECONDS_PER_SAMPLE 0.05
#define MAX_SAMPLES 10000

/* Of the patterns of some number of losses, all or a random sample. */
struct share {
	u64 tried;
	u64 survived;
	bool exact;
};

struct report {
	struct analysis analysis;
	struct costs costs;
	struct work encode;
	struct work repairs[RG_MAX_COLUMNS];
	/* Indexed by losses, from tolerance + 1 to most_losses. */
	struct share shares[RG_MAX_COLUMNS + 1];
	unsigned int most_losses;
};

static u64 binomial(unsigned int n, unsigned int k)
{
	u64 count = 1;

	for (unsigned int i = 0; i < k; i++)
		count = count * (n - i) / (i + 1);
	return count;
}

static struct share survival(struct analysis *analysis, unsigned int losses)
{
	const struct rg_code *code = analysis->code;
	struct share share = { .tried = binomial(code->columns, losses) };
	unsigned short seed[3] = { 1 };
	u64 lost;

	share.exact = share.tried <=
		      analysis_affordable(code, losses, SECONDS_PER_SHARE);
	if (share.exact) {
		rg_for_each_pattern(lost, losses, code->columns)
			share.survived += rg_survives(analysis->planner, lost);
		return share;
	}
	share.tried =
		min_t(u64, MAX_SAMPLES,
		      analysis_affordable(code, losses, SECONDS_PER_SAMPLE));
	for (u64 i = 0; i < share.tried; i++) {
		for (lost = 0; hweight64(lost) < losses;)
			lost |= BIT_ULL(
				(unsigned int)(erand48(seed) * code->columns));
		share.survived += rg_survives(analysis->planner, lost);
	}
	return share;
}

static void measure(struct report *report)
{
	struct analysis *analysis = &report->analysis;
	const struct rg_code *code = analysis->code;

	report->costs = analysis_costs(analysis, SECONDS_FOR_TOLERANCE);
	report->encode = analysis_encode(analysis);
	for (unsigned int column = 0; column < code->columns; column++)
		report->repairs[column] = analysis_repair(analysis, column);

	/* Regenerating codes are MDS by columns, whatever space is left. */
	report->most_losses = code->columns - code->spec.k;
	for (unsigned int losses = report->costs.tolerance + 1;
	     losses <= report->most_losses; losses++)
		report->shares[losses] = survival(analysis, losses);
}

static json_object *append_array(json_object *array)
{
	json_object *inner = cli_need(json_object_new_array());

	json_object_array_add(array, inner);
	return inner;
}

static void append_number(json_object *array, unsigned int number)
{
	json_object_array_add(array, cli_need(json_object_new_uint64(number)));
}

static void add_matrix(json_object *root, const struct report *report)
{
	const struct rg_code *code = report->analysis.code;
	json_object *generator = json_set_array(root, "generator");
	json_object *plans = json_set_array(root, "repair_plan");
	unsigned int symbol;

	for (unsigned int column = 0; column < code->columns; column++) {
		json_object *rows = append_array(generator);
		json_object *reads = append_array(plans);

		for (unsigned int row = 0; row < code->rows; row++) {
			const u8 *coef = rg_generator_row(
				code, column * code->rows + row);
			json_object *cells = append_array(rows);

			for (unsigned int i = 0; i < code->data_symbols; i++)
				append_number(cells, coef[i]);
		}
		rg_for_each_bit(symbol, report->repairs[column].reads.bits,
				code->symbols) {
			json_object *place = append_array(reads);

			append_number(place, symbol / code->rows);
			append_number(place, symbol % code->rows);
		}
	}
}

static void print_json(const struct report *report, bool matrix)
{
	const struct rg_code *code = report->analysis.code;
	json_object *root = cli_need(json_object_new_object());
	json_object *reads, *xors, *multiplications, *shares;

	json_set_costs(root, &report->costs);
	json_set_number(root, "symbols_per_leg", code->rows);
	json_set_number(root, "data_symbols", code->data_symbols);
	json_set_number(root, "checksum", code->checksum);
	json_set_number(root, "encode_xors", report->encode.xors);
	json_set_number(root, "encode_multiplications",
			report->encode.multiplications);
	reads = json_set_array(root, "repair_reads");
	xors = json_set_array(root, "repair_xors");
	multiplications = json_set_array(root, "repair_multiplications");
	for (unsigned int column = 0; column < code->columns; column++) {
		const struct work *work = &report->repairs[column];

		json_object_array_add(
			reads, json_real((double)work->nr_reads / code->rows));
		append_number(xors, work->xors);
		append_number(multiplications, work->multiplications);
	}
	shares = json_set_array(root, "survival");
	for (unsigned int losses = report->costs.tolerance + 1;
	     losses <= report->most_losses; losses++) {
		json_object *share = json_append_object(shares);

		json_set_number(share, "losses", losses);
		json_set_number(share, "tried", report->shares[losses].tried);
		json_set_number(share, "survived",
				report->shares[losses].survived);
		json_set_bool(share, "exact", report->shares[losses].exact);
	}
	if (matrix && code->linear)
		add_matrix(root, report);
	json_print(root);
}

static void print_survival(const struct report *report)
{
	const struct costs *costs = &report->costs;

	printf("  Survives      any %u lost leg%s%s\n", costs->tolerance,
	       cli_plural(costs->tolerance),
	       costs->exact ?
		       "" :
		       " (a proven bound; too many patterns to try all)");
	for (unsigned int losses = costs->tolerance + 1;
	     losses <= report->most_losses; losses++) {
		const struct share *share = &report->shares[losses];
		/* Rounded down, so that 100% means all. */
		u64 permille = 1000 * share->survived / share->tried;

		printf("                %.1f%% of losses of %u (%llu of %llu%s)\n",
		       permille / 10.0, losses, share->survived, share->tried,
		       share->exact ? "" : " sampled");
	}
}

static void print_summary(const struct report *report)
{
	const struct rg_code *code = report->analysis.code;
	const struct costs *costs = &report->costs;
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&code->spec, spec);
	printf("%s\n  Stripe        %u legs of %u symbol%s; %u of data\n", spec,
	       code->columns, code->rows, cli_plural(code->rows),
	       code->data_symbols);
	printf("  Usable        %.1f%%%s\n", 100 * costs->usable,
	       code->linear ? "" : ", less padding");
	print_survival(report);
	printf("  Rebuild       reads %.3f bytes per byte rebuilt, mean of all columns\n",
	       costs->mean_reads);
	if (code->linear)
		printf("                %.3f for the columns that hold data\n"
		       "  Small update  writes %.2f symbols\n",
		       costs->data_reads, costs->writes);
	else
		printf("                1 is sent when helpers compute (repair-send)\n"
		       "  Small update  writes the whole stripe, %u symbols\n",
		       code->symbols);
	printf("  Encode        %u XORs and %u multiplications of a symbol per stripe\n",
	       report->encode.xors, report->encode.multiplications);
}

static const char *role(const struct rg_code *code, unsigned int column)
{
	const struct rg_spec *spec = &code->spec;

	if (spec->family == RG_MBR || spec->family == RG_RBT)
		return "mixed";
	if (code->data_of_symbol[column * code->rows] != RG_NOT_DATA)
		return "data";
	if (spec->family == RG_PIGGYBACK)
		return column < spec->k + spec->a ? "Class A" : "Class B";
	if (spec->family == RG_RS || spec->family == RG_HUB)
		return "parity";
	return column < code->columns - spec->t ? "local" : "global";
}

static void print_repairs(const struct report *report, unsigned int drawn)
{
	const struct rg_code *code = report->analysis.code;

	printf("\n  Column  Holds    Reads per byte   XORs  Multiplications\n");
	for (unsigned int column = 0; column < code->columns; column++) {
		const struct work *work = &report->repairs[column];

		printf("  %6u  %-7s  %14.3f  %5u  %15u\n", column,
		       role(code, column), (double)work->nr_reads / code->rows,
		       work->xors, work->multiplications);
	}

	printf("\nThe repair of column %u (x) reads the symbols marked R:\n\n        ",
	       drawn);
	for (unsigned int column = 0; column < code->columns; column++)
		printf("%3u", column);
	for (unsigned int row = 0; row < code->rows; row++) {
		printf("\n  row %2u", row);
		for (unsigned int column = 0; column < code->columns;
		     column++) {
			bool read =
				rg_bit_test(report->repairs[drawn].reads.bits,
					    column * code->rows + row);

			printf("%3c", column == drawn ? 'x' : ".R"[read]);
		}
	}
	putchar('\n');
}

static void print_matrix(const struct rg_code *code)
{
	if (!code->linear) {
		puts("\nThis code shifts and has no generator matrix over GF(2^8).");
		return;
	}
	puts("\nThe generator, in hexadecimal, for each column and row:\n");
	for (unsigned int symbol = 0; symbol < code->symbols; symbol++) {
		printf("  %2u %2u:", symbol / code->rows, symbol % code->rows);
		for (unsigned int i = 0; i < code->data_symbols; i++)
			printf(" %02x", rg_generator_row(code, symbol)[i]);
		putchar('\n');
	}
}

int cmd_code(int argc, char **argv)
{
	bool json = false, matrix = false;
	const char *column = "0";
	const struct cli_option options[] = {
		{ "json", .flag = &json },
		{ "matrix", .flag = &matrix },
		{ "column", .value = &column },
		{},
	};
	struct cli_operands operands = cli_parse(argc, argv, options, 1, 1);
	struct report report = { 0 };
	struct rg_spec spec;
	u64 drawn;
	int status;

	if (analysis_parse_code(operands.words[0], NULL, &spec))
		return EXIT_USAGE;
	if (analysis_open(&report.analysis, &spec))
		return EXIT_FAILURE;
	status = cli_number("--column", column, 0,
			    report.analysis.code->columns - 1, &drawn);
	if (!status)
		measure(&report);
	if (!status && json) {
		print_json(&report, matrix);
	} else if (!status) {
		print_summary(&report);
		print_repairs(&report, drawn);
		if (matrix)
			print_matrix(report.analysis.code);
	}
	analysis_close(&report.analysis);
	return status;
}

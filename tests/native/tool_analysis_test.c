// SPDX-License-Identifier: GPL-2.0-only
/* `regenctl code` and `regenctl plan`, through the JSON that scripts read. */
#include <math.h>
#include <unistd.h>

#include "analysis/analysis.h"
#include "commands/commands.h"
#include "test.h"

/* Runs the words of @line, and parses what they print if @output is given. */
static int run(const char *line, json_object **output)
{
	int argc = 0, out = dup(STDOUT_FILENO), err = dup(STDERR_FILENO),
	    status;
	char words[256], *argv[24] = { 0 }, *rest = words;
	FILE *capture = tmpfile();

	CHECK(capture);
	snprintf(words, sizeof(words), "%s", line);
	while (rest)
		argv[argc++] = strsep(&rest, " ");
	fflush(stdout);
	dup2(fileno(capture), STDOUT_FILENO);
	dup2(fileno(capture), STDERR_FILENO);
	status = (strcmp(argv[0], "code") ? cmd_plan : cmd_code)(argc, argv);
	fflush(stdout);
	dup2(out, STDOUT_FILENO);
	dup2(err, STDERR_FILENO);
	close(out);
	close(err);

	CHECK_MSG(lseek(fileno(capture), 0, SEEK_END) > 0, "%s is silent",
		  line);
	lseek(fileno(capture), 0, SEEK_SET);
	if (output)
		*output = json_object_from_fd(fileno(capture));
	fclose(capture);
	return status;
}

static json_object *ask(const char *line)
{
	json_object *root;

	CHECK_EQ(run(line, &root), 0);
	CHECK_MSG(root, "%s printed no JSON", line);
	return root;
}

static json_object *at(json_object *root, const char *path)
{
	json_object *found;

	CHECK_MSG(!json_pointer_get(root, path, &found), "%s is missing", path);
	return found;
}

static double number(json_object *root, const char *path)
{
	return json_object_get_double(at(root, path));
}

#define CHECK_NEAR(root, path, expected)                                    \
	CHECK_MSG(fabs(number(root, path) - (expected)) < 1e-6, "%s is %f", \
		  path, number(root, path))

TEST(code_reports_the_papers_example)
{
	json_object *root =
		ask("code PIGGYBACK:b=3,k=5,a=2,tau=1 --json --matrix");

	CHECK_NEAR(root, "/legs", 10);
	CHECK_NEAR(root, "/symbols_per_leg", 5);
	CHECK_NEAR(root, "/data_symbols", 25);
	CHECK_NEAR(root, "/tolerance", 2);
	CHECK(json_object_get_boolean(at(root, "/tolerance_exact")));
	CHECK_NEAR(root, "/repair_reads/0", 1.8);
	CHECK_NEAR(root, "/repair_reads/9", 1);
	CHECK_NEAR(root, "/repair_reads_mean", 2.5);
	CHECK_NEAR(root, "/writes_per_update", 4.4);
	CHECK_NEAR(root, "/survival/0/tried", 120);
	/* Row 0 of the last column is d(4, 0), which is data symbol 20. */
	CHECK_NEAR(root, "/generator/9/0/20", 1);
	CHECK_EQ(json_object_array_length(at(root, "/repair_plan/0")), 9);
	CHECK_NEAR(root, "/repair_plan/9/0/0", 0);
	CHECK_NEAR(root, "/repair_plan/9/0/1", 4);
	json_object_put(root);
}

TEST(code_reports_mbr_as_rebuilt_from_disks)
{
	json_object *root = ask("code mbr:n=6,k=3,d=4 --json --matrix");

	CHECK_NEAR(root, "/tolerance", 3);
	CHECK_NEAR(root, "/repair_reads/5", 2.25);
	CHECK_NEAR(root, "/encode_multiplications", 0);
	CHECK(!json_object_object_get(root, "generator"));
	json_object_put(root);
}

static bool beats(json_object *one, json_object *other)
{
	return number(one, "/usable") >= number(other, "/usable") &&
	       number(one, "/tolerance") >= number(other, "/tolerance") &&
	       number(one, "/repair_reads_mean") <=
		       number(other, "/repair_reads_mean") &&
	       number(one, "/writes_per_update") <=
		       number(other, "/writes_per_update");
}

TEST(plan_lists_only_unbeaten_codes_that_fit)
{
	json_object *root = ask("plan --legs 11 --tolerate 3 --json");
	json_object *codes = at(root, "/codes");
	size_t count = json_object_array_length(codes), recommended = 0;

	for (size_t i = 0; i < count; i++) {
		json_object *code = json_object_array_get_idx(codes, i);

		CHECK_NEAR(code, "/legs", 11);
		CHECK(number(code, "/tolerance") >= 3);
		for (size_t j = 0; j < count; j++)
			CHECK(i == j ||
			      !beats(json_object_array_get_idx(codes, j),
				     code));
		recommended += json_object_equal(at(code, "/spec"),
						 at(root, "/recommended"));
	}
	CHECK(count > 5);
	CHECK_EQ(recommended, 1);
	CHECK_NEAR(root, "/raid6/repair_reads_mean", 9);
	json_object_put(root);
}

static void check_recommendation(unsigned int legs, unsigned int spares)
{
	struct analysis analysis;
	struct rg_spec spec;
	struct costs costs;

	CHECK_EQ(analysis_recommend(legs, spares, spares, &spec), 0);
	CHECK_EQ(analysis_open(&analysis, &spec), 0);
	costs = analysis_costs(&analysis, 1);
	CHECK(spares ? costs.columns + spares <= legs : costs.columns == legs);
	CHECK(costs.tolerance >= analysis_default_tolerance(legs - spares));
	analysis_close(&analysis);
}

TEST(there_is_a_recommendation_for_any_disks)
{
	for (unsigned int legs = 2; legs <= 17; legs++)
		check_recommendation(legs, 0);
	check_recommendation(32, 0);
	check_recommendation(3, 1);
	check_recommendation(12, 2);
	check_recommendation(128, 8);
}

TEST(plan_estimates_rebuild_times)
{
	json_object *root = ask(
		"plan --legs 12 --spares 1 --code lrc1:k=6,r=3,t=3 --disk-size 1200M --disk-speed 1M --json");

	CHECK_NEAR(root, "/asked/rebuild_seconds", (30.0 / 11 + 1) * 1100 / 11);
	CHECK_NEAR(root, "/raid6/rebuild_seconds", 1200);
	json_object_put(root);

	root = ask(
		"plan --legs 6 --code rbt:n=6,k=4 --disk-size 1200M --disk-speed 1M --link-speed 3M --json");
	CHECK_NEAR(root, "/asked/rebuild_seconds", 1200);
	CHECK_NEAR(root, "/raid6/rebuild_seconds", 5 * 1200 / 3);
	json_object_put(root);

	root = ask(
		"plan --legs 6 --disk-size 16TB --disk-speed 200MB/s --link-speed 1Gb --json");
	CHECK_NEAR(root, "/link_bytes_per_second", 125e6);
	CHECK_NEAR(root, "/raid6/rebuild_seconds", 5 * 16e12 / 125e6);
	json_object_put(root);
}

TEST(exit_statuses)
{
	CHECK_EQ(run("code lrc2:k=6,r=3,t=4 --matrix --column 11", NULL), 0);
	CHECK_EQ(run("code mbr:n=6,k=3,d=4 --matrix", NULL), 0);
	CHECK_EQ(run("plan --legs 9 --spares 1 --disk-size 1T --disk-speed 1M",
		     NULL),
		 0);
	CHECK_EQ(run("code rs:k=0,m=2", NULL), EXIT_USAGE);
	CHECK_EQ(run("code rs:k=6,m=2 --column 8", NULL), EXIT_USAGE);
	CHECK_EQ(run("plan", NULL), EXIT_USAGE);
	CHECK_EQ(run("plan --legs 129", NULL), EXIT_USAGE);
	CHECK_EQ(run("plan --legs 8 --disk-size 1T", NULL), EXIT_USAGE);
	CHECK_EQ(run("plan --legs 8 --disk-size 1T --disk-speed 0", NULL),
		 EXIT_USAGE);
	CHECK_EQ(run("plan --legs 4 --tolerate 4", NULL), EXIT_FAILURE);
	CHECK_EQ(run("plan --legs 9 --code rs:k=6,m=2", NULL), EXIT_FAILURE);
}

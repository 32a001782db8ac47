// SPDX-License-Identifier: GPL-2.0-only
/* `regenctl code` and `regenctl plan`, through the JSON that scripts read. */
#include <math.h>
#include <unistd.h>

#include "analysis/analysis.h"
#include "commands/commands.h"
#include "test.h"

static char printed[8192];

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
	memset(printed, 0, sizeof(printed));
	CHECK(pread(fileno(capture), printed, sizeof(printed) - 1, 0) > 0);
	lseek(fileno(capture), 0, SEEK_SET);
	if (output)
		*output = json_object_from_fd(fileno(capture));
	fclose(capture);
	return status;
}

static bool prints(const char *line, const char *text)
{
	run(line, NULL);
	return strstr(printed, text);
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

static void check_recommendation(struct disks disks)
{
	struct rg_spec spec, rs;
	struct rg_code *code;

	CHECK_EQ(analysis_recommend(&disks, &spec), 0);
	CHECK_EQ(analysis_reed_solomon(&disks, &rs), 0);
	CHECK_EQ(rg_code_create(&code, &spec, NULL, &(struct rg_error){}), 0);
	CHECK(disks.pool ? code->columns + disks.spares <= disks.legs :
			   code->columns == disks.legs);
	CHECK_EQ(code->columns, rs.k + rs.m);
	CHECK_EQ(code->proven_tolerance, disks.tolerate);
	CHECK_EQ(code->data_symbols,
		 (code->columns - disks.tolerate) * code->rows);
	CHECK_EQ(spec.family,
		 spec.k > 1 && spec.m > 1 && spec.m < 5 ? RG_HUB : RG_RS);
	rg_code_destroy(code);
}

TEST(the_recommendation_has_reed_solomons_capacity_and_tolerance)
{
	for (unsigned int legs = 2; legs <= RG_MAX_COLUMNS; legs++) {
		for (unsigned int losses = 1; losses < min(legs, 7); losses++) {
			check_recommendation(
				(struct disks){ legs, losses, 0, false });
			check_recommendation(
				(struct disks){ legs + 2, losses, 2, true });
		}
	}
	check_recommendation((struct disks){ 128, 3, 8, true });
}

TEST(dedicated_legs_get_a_piggyback_code_without_being_named)
{
	for (unsigned int legs = 5; legs <= 16; legs++) {
		struct disks disks = { legs, 2, 0, false };
		struct rg_spec spec;

		CHECK(!analysis_recommend_piggyback(&disks, &spec));
		CHECK_EQ(spec.family, RG_PIGGYBACK);
		CHECK_EQ(spec.k + spec.a + spec.b, legs);
		CHECK_EQ(spec.a - spec.tau + 1, 2);
	}
}

/* What the codes that 0.1.0 chose for as many legs survive. */
TEST(the_default_tolerates_no_less_than_in_the_first_release)
{
	const char *first = "001122222222222223334343344333334";

	for (unsigned int legs = 2; legs <= RG_MAX_COLUMNS; legs++) {
		struct disks plain = { .legs = legs };
		struct disks pool = { legs + 1, 0, 1, true };

		CHECK((int)analysis_default_tolerance(&plain) >=
		      first[legs] - '0');
		CHECK((int)analysis_default_tolerance(&pool) >=
		      min(first[legs] - '0', 3));
	}
}

#define CHECK_TEXT(root, path, expected)                                     \
	CHECK_MSG(!strcmp(json_object_get_string(at(root, path)), expected), \
		  "%s is %s", path, json_object_get_string(at(root, path)))

TEST(plan_recommends_hub_beside_rs_and_gives_their_space)
{
	json_object *root = ask("plan --legs 8 --disk-size 16TB --json");

	CHECK_TEXT(root, "/recommended", "hub:k=6,m=2");
	CHECK_NEAR(root, "/codes/0/usable_bytes", 96e12);
	CHECK_NEAR(root, "/raid6/usable_bytes", 96e12);
	CHECK(!json_object_object_get(at(root, "/raid6"), "rebuild_seconds"));
	json_object_put(root);

	root = ask("plan --legs 10 --spares 2 --disk-size 16TB --json");
	CHECK_NEAR(root, "/codes/0/usable_bytes", 96e12);
	CHECK_NEAR(root, "/raid6/usable_bytes", 128e12);
	json_object_put(root);

	CHECK(prints("plan --legs 8 --disk-size 16TB",
		     " 96.0 TB  rs:k=6,m=2\n"));
	CHECK(prints("plan --legs 8", " piggyback:k=5,a=2,tau=1,b=1"));
	CHECK(prints("plan --legs 12 --spares 1", " rs:k=9,m=2\n"));
	CHECK(prints("plan --legs 4 --tolerate 3", " rs:k=1,m=3\n"));
}

TEST(plan_says_when_a_cheaper_repair_saves_no_time)
{
#define DISKS "plan --legs 8 --disk-size 16TB --disk-speed 200MB/s"
	const char *never = "A cheaper repair will not shorten";
	const char *any = "will not shorten";

	CHECK(prints("plan --legs 8", never));
	CHECK(prints(DISKS, never));
	CHECK(prints(DISKS " --link-speed 1400MB/s", never));
	CHECK(prints(DISKS " --link-speed 10Gbit",
		     "will not shorten the rebuild any further"));
	CHECK(!prints(DISKS " --link-speed 1Gbit", any));
	CHECK(!prints("plan --legs 8 --spares 1", any));
	CHECK(prints(DISKS " --json", "shortens_rebuild\": false"));
	CHECK(prints(DISKS " --spares 1 --json", "shortens_rebuild\": true"));
}

static void check_name(const char *name, unsigned int legs, unsigned int spares,
		       const char *expected)
{
	const struct disks disks = { legs, 0, spares, spares };
	char text[RG_SPEC_BYTES];
	struct rg_spec spec;

	CHECK_EQ(analysis_parse_code(name, &disks, &spec), 0);
	rg_spec_format(&spec, text);
	CHECK_MSG(!strcmp(text, expected), "%s became %s", name, text);
}

TEST(raid_names_are_reed_solomon_on_the_disks_given)
{
	check_name("raid5", 4, 0, "rs:k=3,m=1");
	check_name("RAID6", 8, 0, "rs:k=6,m=2");
	check_name("Raid 6", 10, 2, "rs:k=6,m=2");
	check_name("raidz", 5, 0, "rs:k=4,m=1");
	check_name("raidz1", 5, 0, "rs:k=4,m=1");
	check_name("RAID-Z2", 5, 0, "rs:k=3,m=2");
	check_name("raidz3", 11, 0, "rs:k=8,m=3");
	check_name("Mirror", 3, 0, "rs:k=1,m=2");
	check_name("raid1", 2, 0, "rs:k=1,m=1");
	check_name("6+2", 24, 1, "rs:k=6,m=2");
	check_name(" 10 + 4 ", 14, 0, "rs:k=10,m=4");
	check_name("HUB:k=6,m=2", 8, 0, "hub:k=6,m=2");

	CHECK(prints("code 6+2", "rs:k=6,m=2\n"));
	CHECK(prints("code raid6", "depends on the number of disks"));
	CHECK(prints("code 40+2", "nearest valid spec is rs:k=30,m=2"));
	CHECK(prints("code 6+2+1", "unknown code"));
	CHECK(prints("code 6+-2", "unknown code"));
	CHECK(prints("plan --legs 8 --code raid10", "the RAID names are"));
	CHECK(prints("plan --legs 3 --code raidz3", "at least 4 legs"));
	CHECK(prints("plan --legs 40 --code raid6", "at most 32"));
}

TEST(plan_estimates_rebuild_times)
{
	json_object *root = ask(
		"plan --legs 12 --spares 1 --code lrc1:k=6,r=3,t=3 --disk-size 1200M --disk-speed 1M --json");

	CHECK_NEAR(root, "/asked/rebuild_seconds",
		   (30.0 / 11 + 1) * 1100 / 11 * (1 + 0.003 / 2));
	CHECK_NEAR(root, "/raid6/rebuild_seconds", 1200);
	json_object_put(root);

	root = ask(
		"plan --legs 9 --spares 1 --code rs:k=6,m=2 --disk-size 900G --disk-speed 1G --json");
	CHECK_NEAR(root, "/asked/rebuild_seconds", 7 * 800 / 8);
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
	CHECK_EQ(run("plan --legs 8 --disk-speed 1M", NULL), EXIT_USAGE);
	CHECK_EQ(run("plan --legs 8 --disk-size 1T --disk-speed 0", NULL),
		 EXIT_USAGE);
	CHECK_EQ(run("plan --legs 4 --tolerate 4", NULL), EXIT_FAILURE);
	CHECK_EQ(run("plan --legs 9 --code rs:k=6,m=2", NULL), EXIT_FAILURE);
}

// SPDX-License-Identifier: GPL-2.0-only
/* The tool's parsers and arithmetic. */
#include <sys/sysmacros.h>

#include "cli/units.h"
#include "mapper/module.h"
#include "report/report.h"
#include "test.h"
#include "volume/volume.h"

TEST(sizes_as_people_type_them)
{
	static const char *const same[] = { "65536", "65536B", "64K",	"64k",
					    "64KiB", "64kb",   "64 KiB" };
	static const char *const bad[] = { "",	  "K",	 "-4K",	 "64X",
					   "1e3", "4KK", "0x10", "1.2.3M",
					   " 4K", "4 ",	 "9000P" };
	u64 bytes;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(same); i++) {
		CHECK_EQ(units_parse("size", QUANTITY_BLOCK_SIZE, same[i],
				     &bytes),
			 0);
		CHECK_EQ(bytes, 65536);
	}
	CHECK_EQ(units_parse("size", QUANTITY_BLOCK_SIZE, "1.5T", &bytes), 0);
	CHECK_EQ(bytes, 3ULL << 39);
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		CHECK_MSG(units_parse("size", QUANTITY_BLOCK_SIZE, bad[i],
				      &bytes) == EXIT_USAGE,
			  "'%s' passed", bad[i]);
}

/* 0 stands for a refusal. */
static void check_unit(enum quantity quantity, const char *text, u64 expected)
{
	u64 bytes = 0;

	units_parse("it", quantity, text, &bytes);
	CHECK_MSG(bytes == expected, "'%s' is %llu", text, bytes);
}

TEST(units_as_printed_on_disks_and_links)
{
	static const char *const gigabit[] = {
		"1Gb",	 "1gb",	     "1Gb/s",	"1 Gbit/s", "1Gbps",	"1GbE",
		"1GBIT", "1000Mbit", "125MB/s", "125MBps",  "125000000"
	};

	for (size_t i = 0; i < ARRAY_SIZE(gigabit); i++)
		check_unit(QUANTITY_LINK_SPEED, gigabit[i], 125e6);
	check_unit(QUANTITY_LINK_SPEED, "2.5GbE", 312.5e6);
	check_unit(QUANTITY_DISK_SPEED, "200MB/s", 200e6);
	check_unit(QUANTITY_DISK_SPEED, "200mb/s", 200e6);
	check_unit(QUANTITY_DISK_SPEED, "6Gb/s", 750e6);
	check_unit(QUANTITY_DISK_SPEED, "200MiB/s", 200 << 20);
	check_unit(QUANTITY_DISK_SPEED, "200M", 200 << 20);
	check_unit(QUANTITY_DISK_SPEED, "200MB/h", 0);
	check_unit(QUANTITY_DISK_SIZE, "16TB", 16e12);
	check_unit(QUANTITY_DISK_SIZE, "3.84 Tb", 3.84e12);
	check_unit(QUANTITY_DISK_SIZE, "16TiB", 16ULL << 40);
	check_unit(QUANTITY_DISK_SIZE, "16T", 16ULL << 40);
	check_unit(QUANTITY_DISK_SIZE, "16Tbit", 0);
	check_unit(QUANTITY_DISK_SIZE, "16TB/s", 0);
	check_unit(QUANTITY_DISK_SIZE, "1,5TB", 0);
}

TEST(names)
{
	static const char *const bad[] = { "",	  "a b",  "a\nb",   "a'b",
					   "a\"", "a/b",  "..",	    "-a",
					   "$x",  "\xff", "control" };
	char longest[MAPPER_NAME_BYTES + 1] = "";
	size_t i;

	CHECK(mapper_name_is_valid("vol-1_a.b"));
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		CHECK_MSG(!mapper_name_is_valid(bad[i]), "'%s' passed", bad[i]);
	CHECK(mapper_name_is_valid(
		memset(longest, 'a', MAPPER_NAME_BYTES - 1)));
	CHECK(!mapper_name_is_valid(memset(longest, 'a', MAPPER_NAME_BYTES)));
}

TEST(a_table_survives_a_round_trip)
{
	static const char line[] =
		"rs:k=2,m=1 16 4 8:16 - 259:1048575 7:0 7 layout:declustered consistency:bitmap spares:1 uuid:00112233-4455-6677-8899-aabbccddeeff timeout:5 later:key replace:2:8:32";
	struct table table;
	char *again, *cut;

	CHECK(table_parse(&table, line));
	CHECK_EQ(table.legs[1], 0);
	CHECK_EQ(table.legs[RG_REPLACEMENT], makedev(8, 32));
	again = table_format(&table, NULL);
	CHECK_MSG(!strcmp(again, line), "%s", again);

	/* Only the options as a whole may be left off. */
	while ((cut = strrchr(again, ' '))) {
		*cut = '\0';
		CHECK_EQ(table_parse(&table, again), !strcmp(cut - 3, "7:0"));
	}
	free(again);
}

TEST(a_status_line_with_unknown_keys)
{
	struct volume_status status;

	CHECK(volume_parse_status(
		&status,
		"degraded AD-a rebuild 8/16 later=x mismatches=3 replacement=3:a read_errors=0,7,0,1"));
	CHECK_EQ(status.health[1], HEALTH_FAILED);
	CHECK_EQ(status.health[4], HEALTH_NONE);
	CHECK_EQ(status.health[RG_REPLACEMENT], HEALTH_REBUILDING);
	CHECK_EQ(status.total, 16);
	CHECK_EQ(status.mismatches, 3);
	CHECK_EQ(status.read_errors[1], 7);
	CHECK(!volume_parse_status(&status, "healthy AAAA"));
}

static json_object *report_of(struct volume *volume, const char *keys)
{
	struct report report;
	json_object *object;
	char line[200];

	*volume = (struct volume){ .name = "vol" };
	sprintf(line, "healthy AAA check 8/40000000000 speed=1000 %s", keys);
	CHECK(table_parse(&volume->table, "rs:k=2,m=1 16 3 8:0 8:16 8:32") &&
	      volume_parse_status(&volume->status, line) &&
	      !report_make(&report, volume));
	object = report_json(&report);
	report_free(&report);
	return object;
}

static void check_report(const char *keys, const char *pointer,
			 const char *value, const char *trouble)
{
	struct volume volume;
	json_object *report = report_of(&volume, keys), *found;

	CHECK(!json_pointer_get(report, pointer, &found));
	CHECK_MSG(!strcmp(json_object_to_json_string(found), value),
		  "%s with %s is %s", pointer, keys,
		  json_object_to_json_string(found));
	CHECK(strstr(report_trouble(&volume) ?: "none", trouble));
	json_object_put(report);
}

TEST(the_report_has_the_true_time_left_and_every_alarm)
{
	check_report("remaining=47000", "/progress/seconds_left", "47", "none");
	check_report("", "/progress/seconds_left", "null", "none");
	check_report("lost_writes=0", "/lost_writes", "false", "none");
	check_report("lost_writes=1", "/lost_writes", "true", "were lost");
	check_report("no_space=1", "/no_space", "true", "no space");
	check_report("mismatches=2 repaired=1", "/repaired", "1", "mismatches");
}

TEST(modprobe_complaints_have_remedies)
{
	CHECK(strstr(
		module_remedy(
			"modprobe: ERROR: could not insert 'dm_regen': Key was rejected by service"),
		"mokutil"));
	CHECK(strstr(
		module_remedy(
			"modprobe: FATAL: Module dm-regen not found in directory /lib/modules/6.1"),
		"dkms autoinstall"));
}

/* Compares every set of lost legs with the nearest fatal set above it. */
static void check_redundancies(const char *text, enum rg_layout layout)
{
	struct rg_geometry geo = { .shape.layout = layout };
	struct rg_planner *planner;
	struct rg_error error;
	struct rg_code *code;
	int redundancies[1 << 11];
	u32 lost, leg;

	CHECK(!rg_spec_parse(&geo.shape.spec, text, &error));
	CHECK(!rg_code_create(&code, &geo.shape.spec, NULL, &error));
	planner = rg_planner_create(code);
	geo.shape.legs = code->columns;
	geo.rotating_columns = code->columns;
	geo.extents.tolerance = code->proven_tolerance;
	for (lost = BIT(code->columns); lost--;) {
		struct rg_legs legs = { { lost } };
		struct redundancy found =
			redundancy_find(&geo, planner, &legs, 1000);

		redundancies[lost] =
			rg_survives_legs(&geo, planner, &legs) ? INT_MAX : -1;
		for (leg = 0; leg < code->columns; leg++)
			if (!(lost & BIT(leg)))
				redundancies[lost] =
					min(redundancies[lost],
					    redundancies[lost | BIT(leg)] + 1);
		CHECK(found.exact);
		CHECK_MSG(found.legs == redundancies[lost],
			  "%s without %#x: %d, not %d", text, lost, found.legs,
			  redundancies[lost]);
	}

	/* With no time at all, the answer is a bound and says so. */
	geo.extents.tolerance = 0;
	CHECK(!redundancy_find(&geo, planner, &(struct rg_legs){}, -1).exact);
	rg_planner_destroy(planner);
	rg_code_destroy(code);
}

TEST(the_redundancy_is_exact)
{
	check_redundancies("rs:k=3,m=2", RG_ROTATE);
	check_redundancies("mbr:n=6,k=3,d=4", RG_ROTATE);
	check_redundancies("lrc1:k=6,r=3,t=3", RG_FIXED);
	check_redundancies("lrc1:k=4,r=2,t=2", RG_ROTATE);
	check_redundancies("piggyback:k=4,a=2,tau=1,b=2", RG_FIXED);
	check_redundancies("piggyback:k=4,a=2,tau=1,b=2", RG_ROTATE);
}

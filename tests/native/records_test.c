// SPDX-License-Identifier: GPL-2.0-only
/* What the legs keep for the operator: settings, tallies and a host's claim. */
#include "format/claim.h"
#include "rig.h"
#include "test.h"

static struct rg_disk_super disk;
static struct rg_error error;

static int assign(struct rg_settings *settings, char *first, char *second)
{
	char *const assignments[] = { first, second };
	u32 named;

	return rg_settings_assign(settings, assignments, second ? 2 : 1, &named,
				  &error);
}

TEST(settings_are_stored_and_forgotten)
{
	struct rg_settings settings = {}, read;

	CHECK(!assign(&settings, "timeout=0", "reads=copy"));
	CHECK(!assign(&settings, "max_rate=100", "cache=4096"));
	CHECK(!assign(&settings, "cache=default", NULL));
	rg_settings_encode(&settings, &disk);
	rg_settings_decode(&read, &disk);
	CHECK_EQ(rg_setting(&read, RG_SET_TIMEOUT), 0);
	CHECK_EQ(rg_setting(&read, RG_SET_READS), 1);
	CHECK_EQ(rg_setting(&read, RG_SET_MAX_RATE), 100);
	CHECK_EQ(rg_setting(&read, RG_SET_MIN_RATE), RG_DEFAULT_MIN_RATE);
	CHECK(!(read.stored & BIT(RG_SET_CACHE)));

	disk.settings[RG_SET_READS] = cpu_to_le32(2);
	rg_settings_decode(&read, &disk);
	CHECK_EQ(read.stored, BIT(RG_SET_TIMEOUT) | BIT(RG_SET_MAX_RATE));
}

TEST(one_wrong_assignment_changes_nothing)
{
	static char *const wrong[] = {
		"timeout",	 "timeout=",
		"timeout=-1",	 "timeout=1s",
		"timeout=86401", "min_rate=4294967296",
		"time=1",	 "=1",
		"reads=1",	 "min_rate=11",
		"cache=4097",	 "cache=99999999999999999999999",
	};

	for (size_t i = 0; i < ARRAY_SIZE(wrong); i++) {
		struct rg_settings settings = {};

		CHECK_MSG(assign(&settings, "max_rate=10", wrong[i]), "%s",
			  wrong[i]);
		CHECK_EQ(settings.stored, 0);
	}
}

TEST(the_worst_legs_of_a_large_pool_keep_their_counts)
{
	static struct rg_tallies tallies = { .last_scrub = { 1, 2, 3, 4 } };
	static struct rg_tallies read;
	const u32 first_kept = RG_MAX_MEMBERS - RG_DISK_ERRING - 1;

	/* Legs tie in pairs, and the last entry goes to the first of a pair. */
	for (u32 leg = 0; leg < RG_MAX_MEMBERS; leg++)
		tallies.errors[leg] = (struct rg_error_counts){ leg / 2, 7 };
	rg_tallies_encode(&tallies, &disk);
	rg_tallies_decode(&read, &disk);
	for (u32 leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (leg < first_kept || leg == first_kept + 1)
			tallies.errors[leg] = (struct rg_error_counts){};
	CHECK(!memcmp(&read, &tallies, sizeof(read)));
}

static const struct rg_host alice = { { 1 }, "alice" }, bob = { { 2 }, "" };

static struct rig *claimed_volume(const struct rg_host *host)
{
	struct rig *rig = rig_create_filled(
		&(struct rig_shape){ .spec = "rs:k=2,m=2" }, 1);

	CHECK(!rig_start(rig));
	rg_claim_write(rig->store, host);
	return rig;
}

static int check_as(struct rig *rig, const struct rg_host *host)
{
	CHECK(!rig_probe(rig));
	return rg_claim_check(rig->store, host, &error);
}

TEST(a_claim_keeps_out_other_hosts_until_it_is_erased)
{
	struct rig *rig = claimed_volume(&alice);

	CHECK_EQ(check_as(rig, &alice), 0);
	rig_withdraw(rig, 0);
	CHECK_EQ(check_as(rig, &bob), -EBUSY);
	CHECK(strstr(error.text, "(alice)"));

	/* Leg 0 misses the erasure, and then counts no longer. */
	rig_set_active(rig, true);
	rig_set_active(rig, false);
	rg_claim_write(rig->store, NULL);
	rig_offer(rig, 0, 0);
	CHECK_EQ(check_as(rig, &bob), 0);
	rig_destroy(rig);
}

TEST(an_odd_name_in_a_claim_is_not_repeated)
{
	struct rig *rig = claimed_volume(&(struct rg_host){ { 3 }, "a\nb" });

	CHECK_EQ(check_as(rig, &bob), -EBUSY);
	CHECK(strstr(error.text, "(unnamed)"));
	rig_destroy(rig);
}

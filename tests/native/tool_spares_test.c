// SPDX-License-Identifier: GPL-2.0-only
/* Which disks count as hot spares, and may therefore be overwritten unasked. */
#include "disks/spare_label.h"
#include "tool_rig.h"

static const u8 owner[RG_UUID_BYTES] = { 0xab, 0xcd };

static void make_spare(void)
{
	struct device *device;

	make_blank("spare");
	device = device_open("spare", DEVICE_WRITE);
	CHECK(!spare_label_write(device, owner));
	device_close(device);
}

static bool is_spare(void)
{
	struct device *device = device_open("spare", DEVICE_READ);
	u8 uuid[RG_UUID_BYTES];
	bool result = device_is_spare(device, uuid);

	CHECK(!result || !memcmp(uuid, owner, RG_UUID_BYTES));
	device_close(device);
	return result;
}

TEST(a_hot_spare_is_named_and_can_be_wiped)
{
	enter_directory();
	make_spare();
	CHECK(is_spare());
	CHECK_EQ(run(cmd_examine, "spare"), EXIT_FAILURE);
	check_said("is a hot spare of the volume abcd0000-");
	CHECK_EQ(run(cmd_examine, "--udev spare"), 0);
	shell("grep -q ^REGEN_SPARE_OF=abcd0000- out");
	CHECK_EQ(run(cmd_wipe, "spare"), 0);
	CHECK(!is_spare());
}

TEST(a_disk_that_was_put_to_other_use_is_no_hot_spare)
{
	/* Data with no signature, and a RAID's signature at the disk's end. */
	static const char *const uses[] = {
		"printf data | dd of=spare bs=1 seek=999999 conv=notrunc status=none",
		"printf 'Promise Technology, Inc.' | dd of=spare bs=512 seek=49089 conv=notrunc status=none",
	};

	enter_directory();
	for (size_t i = 0; i < ARRAY_SIZE(uses); i++) {
		shell("rm -f spare");
		make_spare();
		shell(uses[i]);
		CHECK_MSG(!is_spare(), "%s", uses[i]);
	}
}

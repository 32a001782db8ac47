// SPDX-License-Identifier: GPL-2.0-only
#include "disks/spare_label.h"

#include "format/ondisk.h"

bool spare_label_read(const struct device *device, u8 *uuid)
{
	struct rg_disk_spare label;

	if (device_read(device, RG_SPARE_LABEL, 1, &label) ||
	    !rg_is_sealed(&label, sizeof(label), RG_SPARE_MAGIC))
		return false;
	memcpy(uuid, label.uuid, RG_UUID_BYTES);
	return true;
}

int spare_label_write(struct device *device, const u8 *uuid)
{
	struct rg_disk_spare label = {};
	int result;

	if (uuid) {
		memcpy(label.uuid, uuid, RG_UUID_BYTES);
		rg_seal(&label, sizeof(label), RG_SPARE_MAGIC);
	}
	result = device_write(device, RG_SPARE_LABEL, 1, &label) ?:
			 device_flush(device);
	if (result)
		return cli_fail("%s cannot be written: %s", device->path,
				strerror(-result));
	return 0;
}

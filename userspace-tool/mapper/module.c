// SPDX-License-Identifier: GPL-2.0-only
#include "mapper/module.h"

#include <fcntl.h>
#include <syslog.h>
#include <unistd.h>

#define MODPROBE "LC_ALL=C PATH=$PATH:/usr/sbin:/sbin modprobe dm-regen 2>&1"

static int kernel_log = -1;

const char *module_remedy(const char *complaint)
{
	if (strstr(complaint, "Key was rejected") ||
	    strstr(complaint, "Required key") ||
	    strstr(complaint, "Operation not permitted"))
		return "Secure Boot or lockdown rejects the module: enrol the key that signed it (for DKMS, 'mokutil --import /var/lib/dkms/mok.pub') and reboot";
	if (strstr(complaint, "Module dm-regen not found"))
		return "the module is not installed for this kernel: install dm-regen-dkms and the kernel's headers and run 'dkms autoinstall', or run 'make install' in the source";
	return "build the module again for this kernel; dmesg may say more";
}

int module_load(void)
{
	char complaint[256] = "";
	FILE *modprobe = popen(MODPROBE, "re");

	if (!modprobe)
		return cli_fail("cannot run modprobe: %m");
	complaint[fread(complaint, 1, sizeof(complaint) - 1, modprobe)] = '\0';
	if (!pclose(modprobe))
		return 0;
	complaint[strcspn(complaint, "\n")] = '\0';
	cli_note("cannot load the module dm-regen: %s", complaint);
	cli_note("%s", module_remedy(complaint));
	return cli_fail("'regenctl extract' reads a volume without the module");
}

void module_log_mark(void)
{
	if (kernel_log < 0)
		kernel_log =
			open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (kernel_log >= 0)
		lseek(kernel_log, 0, SEEK_END);
}

/* A record is "priority,sequence,time,flags;device-mapper: regen: 254:0: text". */
bool module_log_read(struct rg_error *cause)
{
	bool found = false;
	char record[2048];
	ssize_t length;

	static_assert(sizeof(cause->text) == 320, "the width below");
	while ((length = read(kernel_log, record, sizeof(record) - 1)) > 0) {
		record[length] = '\0';
		found |= LOG_PRI(atoi(record)) <= LOG_ERR &&
			 sscanf(record,
				"%*[^;];device-mapper: regen: %*s %319[^\n]",
				cause->text) == 1;
	}
	return found;
}

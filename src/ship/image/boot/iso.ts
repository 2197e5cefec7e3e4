// An EFI El Torito image: systemd-boot, a kernel, and the whole root as its initramfs.

import { chmodSync, closeSync, copyFileSync, existsSync, openSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeGzip } from "../../../archive/gzip-writer.ts";
import { quote } from "../../../language/splice/shell/syntax.ts";
import { readAsset } from "../../../platform/bundle/packs.ts";
import { HOST_PLATFORM, type Target } from "../../../platform/bundle/targets.ts";
import { UserError } from "../../../platform/errors.ts";
import { listFiles } from "../../../platform/files/list-files.ts";
import { withFolder } from "../../../platform/files/user-directories.ts";
import type { Io } from "../../../platform/io.ts";
import { type RootEntry, textEntry, withFolders } from "../entries.ts";
import { HOME, imageVariables, USER_ID } from "../profile.ts";
import { BUSYBOX, PATH, START } from "../root.ts";
import { missingTool, requireTool, runTool } from "../tools.ts";
import { cpioBlocks } from "./cpio.ts";
import { findKernel, type Kernel } from "./kernel.ts";

export interface BootSettings {
  hostname: string;
  console: boolean;
  variables: Record<string, string>;
}

export interface BootTools {
  kernel: Kernel;
  loader: string;
  /** `x64` or `aa64`, as EFI names them. */
  machine: string;
  xorriso: string;
  mformat: string;
  mcopy: string;
}

const MEBIBYTE = 1 << 20;
const SECTOR = 512;
// FAT32 needs 65,525 clusters.
const SMALLEST_PARTITION = 40 * MEBIBYTE;

export const serialConsole = (architecture: string): string =>
  architecture === "arm64" ? "ttyAMA0" : "ttyS0";

/** Looks for everything at once, before any work is done. */
export function findBootTools(
  target: Target,
  named: { kernel?: string; modules?: string },
  io: Io,
): BootTools {
  const architecture = target.name.replace("linux-", "");
  const machine = architecture === "arm64" ? "aa64" : "x64";
  const [xorriso, mformat, mcopy] = [
    requireTool("xorriso", "xorriso", io),
    requireTool("mformat", "mtools", io),
    requireTool("mcopy", "mtools", io),
  ];
  const loader = `/usr/lib/systemd/boot/efi/systemd-boot${machine}.efi`;
  if (!existsSync(loader)) throw missingTool(loader, `systemd-boot-efi:${architecture}`);
  return {
    xorriso,
    mformat,
    mcopy,
    loader,
    machine,
    kernel: findKernel(architecture, target.platform === HOST_PLATFORM, named),
  };
}

export async function writeIso(
  output: string,
  root: RootEntry[],
  settings: BootSettings,
  tools: BootTools,
  { scratch, time }: { scratch: string; time: Date },
  io: Io,
): Promise<void> {
  const files = join(scratch, "efi");
  const at = (name: string): string => withFolder(join(files, name));
  const fd = openSync(at("initrd"), "wx");
  await writeGzip(
    fd,
    cpioBlocks([...root, ...withFolders([...bootEntries(settings), ...tools.kernel.drivers], root)]),
  ).finally(() => closeSync(fd));
  if (statSync(at("initrd")).size >= 2 ** 32)
    throw new UserError("A bootable image cannot hold more than 4 GiB");
  copyFileSync(tools.kernel.file, at("vmlinuz"));
  copyFileSync(tools.loader, at(`EFI/BOOT/BOOT${tools.machine.toUpperCase()}.EFI`));
  // An editor would let anyone at the console boot into a shell.
  writeFileSync(at("loader/loader.conf"), "timeout 0\neditor no\nauto-entries no\n");
  const serial = serialConsole(tools.machine === "aa64" ? "arm64" : "amd64");
  writeFileSync(
    at("loader/entries/kdeps.conf"),
    `title kdeps\nlinux /vmlinuz\ninitrd /initrd\noptions console=tty0 console=${serial} quiet panic=10\n`,
  );

  const size = listFiles(files).reduce((sum, name) => sum + statSync(join(files, name)).size, 0);
  const sectors =
    (Math.ceil(Math.max(SMALLEST_PARTITION, size * 1.02 + 2 * MEBIBYTE) / MEBIBYTE) * MEBIBYTE) / SECTOR;
  const tree = join(scratch, "iso");
  const partition = withFolder(join(tree, "efi.img"));
  const timed = { ...io, env: { ...io.env, SOURCE_DATE_EPOCH: String(time.getTime() / 1000) } };
  await runTool(
    tools.mformat,
    ["-i", partition, "-C", "-F", "-T", String(sectors), "-h", "64", "-s", "32", "-N", "6b646570", "::"],
    timed,
  );
  await runTool(
    tools.mcopy,
    ["-i", partition, "-s", ...["EFI", "loader", "vmlinuz", "initrd"].map((name) => join(files, name)), "::"],
    timed,
  );
  // The ISO records both modes, which must not depend on the umask.
  chmodSync(tree, 0o755);
  chmodSync(partition, 0o644);
  // Firmware reads a large boot image only from within the ISO's own volume. As a partition too, it boots from a disk.
  const boot = ["--efi-boot", "efi.img", "-efi-boot-part", "--efi-boot-image", "--protective-msdos-label"];
  await runTool(
    tools.xorriso,
    ["-report_about", "SORRY", "-as", "mkisofs", "-quiet", "-V", "KDEPS", ...boot, "-o", output, tree],
    timed,
  );
}

function bootEntries({ hostname, console, variables }: BootSettings): RootEntry[] {
  const environment = Object.entries({ PATH, ...imageVariables(), KDEPS_PLATFORM: "iso", ...variables }).map(
    (pair) => pair.join("="),
  );
  const command = [BUSYBOX, "env", "-i", ...environment, ...START, "--env-file", "/opt/kdeps/env"];
  return [
    textEntry("/init", readAsset("templates/image/init.sh"), 0o755),
    textEntry("/opt/kdeps/dhcp", readAsset("templates/image/dhcp.sh"), 0o755),
    textEntry(
      "/opt/kdeps/boot-settings",
      `BOOT_HOSTNAME=${quote(hostname)}\nBOOT_CONSOLE=${console}\nBOOT_USER=${USER_ID}\n`,
    ),
    textEntry(
      "/opt/kdeps/start",
      `#!${BUSYBOX} sh\ncd ${HOME} && exec ${command.map(quote).join(" ")}\n`,
      0o755,
    ),
  ];
}

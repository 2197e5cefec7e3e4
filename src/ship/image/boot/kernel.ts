// The kernel of a bootable image, and the drivers with which it reaches a network.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gunzipSync, zstdDecompressSync } from "node:zlib";
import { reasonOf, UserError } from "../../../platform/errors.ts";
import { type RootEntry, textEntry } from "../entries.ts";
import { missingTool } from "../tools.ts";

const DRIVERS =
  "af_packet virtio_pci virtio_mmio virtio_net virtio_rng e1000 e1000e igb igc ixgbe ixgbevf r8169 realtek tg3 vmxnet3 hv_netvsc xen_netfront ena gve qemu_fw_cfg".split(
    " ",
  );

export interface Kernel {
  file: string;
  /** Their names sort in the order in which they are to be loaded. */
  drivers: RootEntry[];
}

export function findKernel(
  architecture: string,
  isHost: boolean,
  named: { kernel?: string; modules?: string },
): Kernel {
  const modulesOf = (file: string): string =>
    join("/lib/modules", basename(file).replace(/^vmlinu[xz]-/, ""));
  const installed =
    isHost && existsSync("/boot")
      ? readdirSync("/boot").filter((name) => name.startsWith("vmlinuz-") && existsSync(modulesOf(name)))
      : [];
  const newest = installed.sort(new Intl.Collator("en", { numeric: true }).compare).at(-1);
  const file = named.kernel ?? (newest && join("/boot", newest));
  if (!file)
    throw missingTool(
      `a kernel for ${architecture} in /boot (--kernel and --modules name another)`,
      `linux-image-cloud-${architecture}`,
    );
  const modules = named.modules ?? modulesOf(file);
  try {
    readFileSync(file);
    return { file, drivers: driversIn(modules) };
  } catch (error) {
    throw new UserError(`Cannot read the kernel ${file} and its modules in ${modules}: ${reasonOf(error)}`, {
      hint: "--kernel names a kernel that this user can read, and --modules the folder that has its modules.dep.",
      cause: error,
    });
  }
}

function driversIn(folder: string): RootEntry[] {
  const nameOf = (path: string): string =>
    basename(path)
      .replace(/\.ko.*$/, "")
      .replaceAll("-", "_");
  // A line is a module and all that it depends on, of which the last is loaded first.
  const lines = readFileSync(join(folder, "modules.dep"), "utf8")
    .split("\n")
    .map((line) => line.split(/:? /).map((path) => path.replace(/:$/, "")));
  const ordered = new Set(
    DRIVERS.flatMap((name) => lines.find(([path = ""]) => nameOf(path) === name)?.toReversed() ?? []),
  );
  return Array.from(ordered, (path, index) => {
    const bytes = readFileSync(join(folder, path));
    // busybox reads xz by itself.
    const plain = path.endsWith(".zst")
      ? zstdDecompressSync(bytes)
      : path.endsWith(".gz")
        ? gunzipSync(bytes)
        : bytes;
    return textEntry(
      `/opt/kdeps/drivers/${String(index).padStart(3, "0")}-${basename(path).replace(/\.(?:zst|gz)$/, "")}`,
      plain,
    );
  });
}

// Assembles the root file system for images that are built without Docker: an optional base, then the runtime, then the
// agent.
import { execFileSync } from "node:child_process";
import { mkdirSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import type { Target } from "../../platform/bundle/targets.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import type { Shipment } from "../shipment.ts";
import {
  entriesBelow,
  fileEntry,
  folderEntry,
  linkEntry,
  type RootEntry,
  textEntry,
  withFolders,
} from "./entries.ts";
import { leanFor } from "./lean-runtime.ts";
import { libraryEntries, linkageOf } from "./libraries.ts";
import { HOME, PROGRAM, type Profile, USER_ID, USUAL_PATH } from "./profile.ts";
import { missingTool, requireTool, runTool } from "./tools.ts";

const AGENT = "/opt/kdeps/agent";
export const START = [PROGRAM, "run", AGENT, "--entry-only"];
export const BUSYBOX = "/opt/kdeps/busybox";
const APPLETS = "/opt/kdeps/bin";
export const PATH = `${USUAL_PATH}:${APPLETS}`;

export interface RootOptions {
  profile: Profile;
  shipment: Shipment;
  target: Target;
  rootfs: string | undefined;
  /** Adds busybox even if the agent needs no shell. */
  withBusybox?: boolean;
  scratch: string;
}

export async function layersOf(
  { profile, shipment, target, rootfs, withBusybox, scratch }: RootOptions,
  io: Io,
): Promise<RootEntry[][]> {
  mkdirSync(scratch, { recursive: true });
  const base = rootfs === undefined ? [] : await baseOf(rootfs, scratch, io);
  const inBase = new Set(
    base.flatMap(({ path }) =>
      /(?:^|\/)(?:s?bin|lib\w*|[\w-]+-linux-gnu)\/[^/]+$/.test(path) ? basename(path) : [],
    ),
  );
  const wantsShell =
    profile.summary.needs.some(({ kind }) => kind === "shell" || kind === "program") && !inBase.has("sh");
  const busybox = wantsShell || withBusybox ? busyboxEntries(target, inBase.has("sh"), io) : [];
  checkNeeds(
    profile,
    rootfs,
    (name) => inBase.has(name) || busybox.some(({ path }) => basename(path) === name),
    io,
  );

  const runtime = await shipment.runtime(target);
  const { loader = "", needed } = linkageOf(runtime);
  const hasGlibc = inBase.has(basename(loader));
  const lacking = hasGlibc && needed.find((name) => !inBase.has(name));
  if (lacking)
    throw new UserError(`${rootfs} lacks ${lacking}, which the runtime needs`, {
      hint: "Install libstdc++6 in it.",
    });

  const agent = join(scratch, "agent");
  await shipment.writePayload(target, agent);
  const system = [
    folderEntry("/tmp", 0o1777),
    folderEntry(HOME, 0o700, USER_ID),
    ...(base.length > 0
      ? []
      : [
          ...["/dev", "/proc", "/sys"].map((path) => folderEntry(path)),
          textEntry(
            "/etc/passwd",
            `root:x:0:0::/:/sbin/nologin\nkdeps:x:${USER_ID}:${USER_ID}::${HOME}:/sbin/nologin\n`,
          ),
          textEntry("/etc/group", `root:x:0:\nkdeps:x:${USER_ID}:\n`),
          textEntry("/etc/hosts", "127.0.0.1 localhost\n::1 localhost\n"),
        ]),
    ...(hasGlibc ? [] : libraryEntries(runtime, target)),
    // Without this file, an older glibc believes DNS before /etc/hosts, even about localhost.
    ...(hasGlibc || base.some(({ path }) => path === "etc/nsswitch.conf")
      ? []
      : [textEntry("/etc/nsswitch.conf", "hosts: files dns\n")]),
    ...busybox,
    leanFor(shipment.plan, runtime, fileEntry(PROGRAM, runtime)),
  ];
  return [base, withFolders(system, base), withFolders([fileEntry(AGENT, agent, 0o644)], base)].filter(
    (layer) => layer.length > 0,
  );
}

async function baseOf(rootfs: string, scratch: string, io: Io): Promise<RootEntry[]> {
  // tar applies the umask to the folders that the archive implies but does not list.
  const umask = process.umask(0o022);
  try {
    if (statSync(rootfs).isDirectory()) return entriesBelow(rootfs);
    const folder = join(scratch, "base");
    mkdirSync(folder);
    // Devices need root to unpack, and a container gets its own.
    await runTool(
      requireTool("tar", "tar", io),
      [
        "-xpf",
        resolve(rootfs),
        "-C",
        folder,
        "--no-same-owner",
        "--anchored",
        "--exclude=dev/*",
        "--exclude=./dev/*",
      ],
      io,
    );
    return entriesBelow(folder);
  } catch (error) {
    throw error instanceof UserError
      ? error
      : new UserError(`Cannot read the base ${rootfs}: ${reasonOf(error)}`, { cause: error });
  } finally {
    process.umask(umask);
  }
}

function busyboxEntries(target: Target, hasShell: boolean, { env }: Io): RootEntry[] {
  const program = env.KDEPS_BUSYBOX || findExecutable("busybox", env);
  const linkage = program ? linkageOf(program) : undefined;
  if (!program || linkage?.loader || linkage?.target !== target)
    throw missingTool(`a static busybox for ${target.name} on PATH or at KDEPS_BUSYBOX`, "busybox-static");
  const applets = appletsOf(program, findExecutable("busybox", env));
  return [
    fileEntry(BUSYBOX, program),
    ...applets.map((name) => linkEntry(`${APPLETS}/${name}`, BUSYBOX)),
    ...(hasShell ? [] : [linkEntry("/bin/sh", BUSYBOX)]),
  ];
}

/** Another architecture's busybox may not run here, and this machine's then stands for it. */
function appletsOf(program: string, fallback?: string): string[] {
  try {
    return execFileSync(program, ["--list"], { encoding: "utf8", stdio: "pipe" }).trim().split("\n");
  } catch {
    if (fallback) return appletsOf(fallback);
    throw missingTool("a busybox that runs here, to list its commands", "busybox-static");
  }
}

function checkNeeds(
  { summary, osPackages, settings }: Profile,
  rootfs: string | undefined,
  has: (program: string) => boolean,
  { log }: Io,
): void {
  const unmet = rootfs === undefined ? osPackages.map((name) => `the system package ${name}`) : [];
  for (const { kind, name, text } of summary.needs) {
    if (kind === "shell" || kind === "packages" || has(basename(name)) || (kind === "python" && has("uv")))
      continue;
    const isOutside =
      kind === "model server" ||
      name === "espeak-ng" ||
      (kind === "ollama" && !settings.installOllama) ||
      (kind === "model" && !name.startsWith("."));
    if (isOutside) log.warn(`The image does not hold ${text}`);
    else if (kind !== "ollama") unmet.push(text);
  }
  if (settings.installOllama && !has("ollama")) unmet.push("Ollama, which installOllama asks for");
  if (unmet.length === 0) return;
  throw new UserError(
    `The direct builder cannot install what the agent needs:\n${unmet.map((text) => `- ${text}`).join("\n")}`,
    {
      hint: "Give a base that has it with --rootfs DIR|TAR, or use the builder that runs Docker.",
    },
  );
}

// Builds a bootable image with LinuxKit.
import { chmodSync, existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { pack } from "../../../platform/bundle/packs.ts";
import { UserError } from "../../../platform/errors.ts";
import { writeOutput } from "../../../platform/files/output-file.ts";
import { userHome } from "../../../platform/files/user-directories.ts";
import type { Io } from "../../../platform/io.ts";
import { findExecutable } from "../../../platform/processes/child-process.ts";
import { githubUrl } from "../../registry/remote.ts";
import type { Profile } from "../profile.ts";
import { type BootSettings, serialConsole } from "./iso.ts";

const downloads = pack("net/http/download");

/** By our name: LinuxKit's, and the file's extension. */
export const FORMATS: Record<string, { format: string; extension: string }> = {
  iso: { format: "iso-efi", extension: "iso" },
  raw: { format: "raw-efi", extension: "raw" },
  "raw-efi": { format: "raw-efi", extension: "raw" },
  "raw-bios": { format: "raw-bios", extension: "raw" },
  qcow2: { format: "qcow2-bios", extension: "qcow2" },
};

const VERSION = "v1.8.2";
const part = (name: string): string => `linuxkit/${name}:v1.3.0`;

export function linuxkitConfig(
  { name, version, ollama }: Profile,
  { hostname, console, variables }: BootSettings,
  architecture: string,
): string {
  const agent = {
    name: "kdeps",
    image: `${name}:${version}`,
    net: "host",
    capabilities: ["all"],
    binds: ["/var/run:/var/run", "/etc/resolv.conf:/etc/resolv.conf", ...(ollama ? ["/dev:/dev"] : [])],
    env: Object.entries({ KDEPS_PLATFORM: "iso", ...variables }).map((pair) => pair.join("=")),
  };
  return stringify(
    {
      kernel: {
        image: "linuxkit/kernel:6.6.71",
        cmdline: `console=${serialConsole(architecture)} console=tty0`,
      },
      init: ["init", "runc", "containerd", "ca-certificates"].map(part),
      // So that there is a resolv.conf to bind by the time the agent starts.
      onboot: [
        {
          name: "first-lease",
          image: part("dhcpcd"),
          command: ["/sbin/dhcpcd", "--nobackground", "-f", "/dhcpcd.conf", "-1"],
        },
      ],
      services: [
        { name: "dhcpcd", image: part("dhcpcd") },
        ...(console ? [{ name: "getty", image: part("getty"), env: ["INSECURE=true"] }] : []),
        agent,
      ],
      files: [{ path: "etc/hostname", contents: hostname }],
    },
    { version: "1.1", lineWidth: 0 },
  );
}

const cachedProgram = ({ env }: Io): string =>
  join(userHome(env), ".cache", "kdeps", "linuxkit", `linuxkit-${VERSION}`);

export function findLinuxkit(io: Io): string | undefined {
  return (
    findExecutable("linuxkit", io.env) ?? (existsSync(cachedProgram(io)) ? cachedProgram(io) : undefined)
  );
}

export async function fetchLinuxkit(io: Io): Promise<string> {
  const system = process.platform === "win32" ? "windows" : process.platform;
  const file = `linuxkit-${system}-${process.arch === "x64" ? "amd64" : process.arch}${system === "windows" ? ".exe" : ""}`;
  const url = githubUrl("github.com", `linuxkit/linuxkit/releases/download/${VERSION}/${file}`, io.env);
  await writeOutput(cachedProgram(io), async (draft) => {
    if (!(await new (downloads().Fetcher)(io).download({ url }, draft, "linuxkit", "sha256"))) {
      throw new UserError(`LinuxKit ${VERSION} has no ${file}`, {
        hint: "Put linuxkit on PATH, or use --builder direct.",
      });
    }
    chmodSync(draft, 0o755);
  });
  return cachedProgram(io);
}

/** `run` gets the arguments that follow the caller's own. */
export async function buildWithLinuxkit(
  output: string,
  config: string,
  scratch: string,
  run: (args: string[]) => Promise<void>,
): Promise<void> {
  const [folder, file] = [join(scratch, "linuxkit"), join(scratch, "kdeps.yml")];
  mkdirSync(folder);
  writeFileSync(file, config);
  await run(["--dir", folder, file]);
  const [made] = readdirSync(folder);
  if (!made) throw new UserError("linuxkit ended well, but wrote no image");
  renameSync(join(folder, made), output);
}

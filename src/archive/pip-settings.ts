// Reads the user's settings for pip, which say where Python's packages come from.
import { existsSync } from "node:fs";
import { devNull } from "node:os";
import { join } from "node:path";
import { userHome } from "../platform/files/user-directories.ts";
import type { Environment } from "../platform/io.ts";
import { readSetting } from "./package-cache.pack.ts";

/** The sections that count, the weakest first. */
const SECTIONS = ["global", "install", "download"];

const keyOf = (written: string): string => written.trim().toLowerCase().replaceAll("_", "-");

/** By keys such as `index-url`. A `PIP_*` variable overrides the files. uv's index is taken if pip is given none. */
export function pipSettings(env: Readonly<Environment>): Map<string, string> {
  const written = settingsFiles(env)
    .filter(existsSync)
    .flatMap((file) => parseSettings(readSetting(file, "pip")));
  const settings = new Map([
    // uv allows a name before the address, as in `company=https://…`.
    ["index-url", (env.UV_DEFAULT_INDEX || env.UV_INDEX_URL || "").replace(/^[\w-]+=/, "")],
  ]);
  for (const wanted of SECTIONS)
    for (const { section, key, value } of written) if (section === wanted && value) settings.set(key, value);
  for (const [name, value] of Object.entries(env))
    if (name.startsWith("PIP_") && value) settings.set(keyOf(name.slice("PIP_".length)), value);
  return settings;
}

/** The machine's, the user's, the virtual environment's and the named one. A later file overrides an earlier one. */
function settingsFiles(env: Readonly<Environment>): string[] {
  const named = env.PIP_CONFIG_FILE;
  if (named === devNull || named === "nul") return [];
  const home = userHome(env);
  const isWindows = process.platform === "win32";
  const isMac = process.platform === "darwin";
  const inPip = (folder: string | undefined): string | undefined => folder && join(folder, "pip");
  const machine = isWindows
    ? [inPip(env.ProgramData)]
    : isMac
      ? ["/Library/Application Support/pip"]
      : [...(env.XDG_CONFIG_DIRS || "/etc/xdg").split(":").map(inPip), "/etc"];
  const user = isWindows
    ? [inPip(home), inPip(env.APPDATA)]
    : [
        join(home, ".pip"),
        inPip(env.XDG_CONFIG_HOME || join(home, ".config")),
        isMac ? join(home, "Library/Application Support/pip") : undefined,
      ];
  const folders = [...machine, ...(named && existsSync(named) ? [] : user), env.VIRTUAL_ENV];
  return [
    ...folders.flatMap((folder) => (folder ? join(folder, isWindows ? "pip.ini" : "pip.conf") : [])),
    ...(named ? [named] : []),
  ];
}

/** Python's kind of INI file: `=` or `:` follows a key, and a line that is indented further continues a value. */
function parseSettings(text: string): { section: string; key: string; value: string }[] {
  const entries: { section: string; key: string; value: string; indent: number }[] = [];
  let section = "";
  for (const line of text.split(/\r?\n/)) {
    if (/^\s*(?:[#;]|$)/.test(line)) continue;
    const indent = line.search(/\S/);
    const last = entries.at(-1);
    const [, heading] = /^\s*\[(.+)\]/.exec(line) ?? [];
    const [, key, value = ""] = /^([^=:]+)[=:](.*)/.exec(line) ?? [];
    if (last?.section === section && indent > last.indent) last.value = `${last.value} ${line.trim()}`.trim();
    else if (heading) section = heading;
    else if (key) entries.push({ section, key: keyOf(key), value: value.trim(), indent });
  }
  return entries;
}

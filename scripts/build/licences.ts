// Collects the licence notices that ship with the program.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./paths.ts";

const PACKAGE = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

/** The notices of Node, and of each package that one of `files` belongs to. */
export function licencesOf(files: readonly string[]): string {
  const packages = new Set(
    files.flatMap((file) => PACKAGE.exec(file) ?? []).map((folder) => join(ROOT, folder)),
  );
  const notices = [dirname(dirname(process.execPath)), ...[...packages].sort()].map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const texts = readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() && /^(?:licen[cs]e|notice|copying|thirdparty)/i.test(entry.name))
      .map((entry) => readFileSync(join(folder, entry.name), "utf8").trim());
    return [`${name} ${version} (${license})`, ...texts].join("\n\n");
  });
  return `kdeps holds the following software.\n\n${notices.map((notice) => `${"=".repeat(80)}\n${notice}\n\n`).join("")}`;
}

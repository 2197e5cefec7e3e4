// Where packages are installed.
import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { type ManifestKind, manifestNames } from "../../plan/manifest-names.ts";
import { asFileName } from "../../platform/files/entry-path.ts";
import { kdepsPath } from "../../platform/files/user-directories.ts";
import type { Environment } from "../../platform/io.ts";

const ARCHIVE = /(?:-v?\d[\w.+-]*)?\.(?:komponent|kdeps)$/;

export const agentsFolder = (env: Readonly<Environment>): string =>
  kdepsPath(env, "KDEPS_AGENTS_DIR", "agents");
export const globalComponents = (env: Readonly<Environment>): string =>
  kdepsPath(env, "KDEPS_COMPONENT_DIR", "components");

/** A name that is about to become a folder's. */
export function packageName(name: string): string {
  // A hidden folder would never be found again.
  return asFileName(
    name.startsWith(".") ? `${name}/` : name,
    "the name",
    "A package's name is one word, such as scraper.",
  );
}

export function hasManifest(folder: string, ...kinds: ManifestKind[]): boolean {
  return kinds.flatMap(manifestNames).some((name) => existsSync(join(folder, name)));
}

export function isInProject(): boolean {
  return hasManifest(resolve("."), "workflow", "agency");
}

/** The packages in a folder, each with its path: folders with a manifest, and archives under the name that they start with. */
export function packagesIn(folder: string, ...kinds: ManifestKind[]): { name: string; path: string }[] {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => !name.startsWith(".")) : [];
  return names.sort().flatMap((name) => {
    const path = join(folder, name);
    if (hasManifest(path, ...kinds)) return { name, path };
    return name.endsWith(kinds.includes("component") ? ".komponent" : ".kdeps")
      ? { name: name.replace(ARCHIVE, ""), path }
      : [];
  });
}

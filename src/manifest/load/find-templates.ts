import { MANIFEST_KINDS, manifestNames } from "../../plan/manifest-names.ts";
import type { Location } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { MAX_ENTRIES } from "../limits.ts";
import type { Folder } from "./folder.ts";

const MANIFEST_NAMES = new Set(MANIFEST_KINDS.flatMap(manifestNames));

/** The `*.j2` files that are no manifest or resource, and so are rendered at start-up. */
export function findTemplates(tops: Iterable<Folder>): Location[] {
  const found = new Map<string, Location>();
  const folders = [...tops];
  let looked = 0;
  for (const folder of folders) {
    try {
      const holdsResources = /(?:^|\/)resources$/.test(folder.location.path);
      for (const name of folder.list()) {
        if (++looked > MAX_ENTRIES) return [...found.values()];
        const kind = name === "node_modules" ? undefined : folder.kind(name);
        if (kind === "directory") folders.push(folder.child(name));
        else if (kind && name.endsWith(".j2") && !holdsResources && !MANIFEST_NAMES.has(name)) {
          found.set(folder.keyOf(name), folder.child(name).location);
        }
      }
    } catch (error) {
      // A folder that cannot be read, such as a database's volume, is no reason not to run.
      if (!(error instanceof UserError)) throw error;
    }
  }
  return [...found.values()];
}

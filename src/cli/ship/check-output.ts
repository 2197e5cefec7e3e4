// Keeps `--output` from overwriting a project's own source.
import { statSync } from "node:fs";
import { join } from "node:path";
import { MANIFEST_KINDS, manifestNames } from "../../plan/manifest-names.ts";
import { UserError } from "../../platform/errors.ts";
import type { Project } from "../project.ts";

/** Throws if writing `output` would destroy what the project was read from. An executable may replace itself. */
export function checkOutput(output: string, { archive, directory, plan }: Project): void {
  const identityOf = (path: string): string | undefined => {
    try {
      const { dev, ino } = statSync(path, { bigint: true });
      return `${dev} ${ino}`;
    } catch {
      return undefined;
    }
  };
  const replaced = identityOf(output);
  if (replaced === undefined) return;
  const owners = [...(plan?.agents ?? []), ...(plan?.components ?? [])];
  const names = new Set([
    ...MANIFEST_KINDS.flatMap(manifestNames),
    ...owners.flatMap((owner) => [owner, ...owner.resources]).map(({ source }) => source.file),
  ]);
  const sources = directory
    ? [...names].map((name) => join(directory, name))
    : archive?.container === "archive"
      ? [archive.label]
      : [];
  if (sources.some((source) => identityOf(source) === replaced)) {
    throw new UserError(`Cannot write ${output}: the project is read from that file`, {
      hint: "Choose another name with --output.",
    });
  }
}

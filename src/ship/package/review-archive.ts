// Reads a project's archive before it is shipped, and tells the user of what should not be in it.
import { realpathSync } from "node:fs";
import { formatSize } from "../../archive/archive-limits.ts";
import type { ArchiveSource } from "../../archive/payload/payload.ts";
import { readTar } from "../../archive/tar-reader.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { chunksOf } from "../../platform/files/file-range.ts";
import type { Logger } from "../../platform/log/log.ts";
import type { Finding, ShippedFile } from "../secrets/find-secrets.pack.ts";
import { resolveIncludes } from "./project-additions.ts";
import { findUnwanted, type Unwanted } from "./unwanted-files.ts";

const secrets = pack("ship/secrets/find-secrets");

const MOST_LINES = 40;

export interface ReviewOptions {
  /** Makes a secret an error instead of a warning. */
  strict?: boolean;
  allowSecret?: string[];
  include?: string[];
}

/** `directory` is the folder that the archive was just made from, if any. */
export async function reviewArchive(
  archive: ArchiveSource,
  directory: string | undefined,
  { strict, allowSecret, include = [] }: ReviewOptions,
  log: Logger,
): Promise<void> {
  const sizes = new Map<string, number>();
  function* files(): Generator<ShippedFile> {
    for (const entry of readTar(chunksOf(archive), archive)) {
      if (entry.kind !== "file") continue;
      sizes.set(entry.path, entry.size);
      yield entry;
    }
  }
  const findings = await secrets().findSecrets(files(), allowSecret);

  const root = directory && realpathSync(directory);
  const included = root ? resolveIncludes(root, include).map(({ path }) => path) : [];
  const leaveOut = `list it in .kdepsignore${root ? "" : ", and package the project again"}`;
  const unwanted = findUnwanted(sizes, root, included);
  if (unwanted.length > 0) {
    const keep = root ? ' To keep it without this warning, list it there with "!" before it.' : "";
    log.warn(
      `These are packed, and may not be needed:\n${listOf(unwanted.map(describeUnwanted))}\nTo leave one out, ${leaveOut}.${keep}`,
    );
  }
  if (findings.length === 0) return;

  const count = findings.length === 1 ? "a secret" : `${findings.length} secrets`;
  const list = listOf(findings.map(describeFinding));
  const hint = [
    `To leave a file out, ${leaveOut}. Give the agent its secrets as variables where it runs.`,
    "To allow one, pass --allow-secret <file>, or write kdeps:allow-secret in a comment on its line.",
  ].join("\n");
  if (strict)
    throw new UserError(`Found what may be ${count}, so --strict makes nothing:\n${list}`, { hint });
  log.warn(`Found what may be ${count}, which anyone who has the output can read:\n${list}\n${hint}`);
}

const describeFinding = (finding: Finding): string => `${secrets().placeOf(finding)}: ${finding.what}`;

const describeUnwanted = ({ path, size, reason }: Unwanted): string =>
  `${secrets().maskTokens(path)} (${formatSize(size)}) ${reason}`;

function listOf(lines: string[]): string {
  const more = lines.length > MOST_LINES ? [`and ${lines.length - MOST_LINES} more`] : [];
  return [...lines.slice(0, MOST_LINES), ...more].map((line) => `  ${line}`).join("\n");
}

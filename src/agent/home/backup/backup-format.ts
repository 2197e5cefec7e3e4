// The parts of a backup, which is a gzipped tar (docs/formats.md).

export const BACKUP_FORMAT = 1;

/** The first entry, so that a wrong backup is refused before it is unpacked. */
export const HEADER_NAME = "kdeps-backup.json";
/** The folder that holds the home's files. */
export const FILES_FOLDER = "home";
/** Follows the files, since only then is it known which there were. */
export const DETAILS_NAME = "details.json";
/** The last entry. It lists every other file, in the backup's order. */
export const CHECKSUMS_NAME = "SHA256SUMS";

export interface BackupHeader {
  format: number;
  agent: string;
  version: string;
  createdAt: string;
}

/** Paths lead from the home. */
export interface BackupDetails {
  /** When each file was last changed, in milliseconds since 1970. */
  modified: [path: string, time: number][];
  links: [path: string, target: string][];
  /** What `--exclude` named. A restore leaves it as it finds it. */
  excluded: string[];
  /** For people: the agent's data that is not in the backup. */
  notHeld: string[];
}

export function checksumLine(sha256: string, name: string): string {
  return `${sha256}  ${name}\n`;
}

import { statSync } from "node:fs";

/** Changes when the file is deleted or replaced. SQLite would go on writing to the old one, and all of that would be lost. */
export function fileIdOf(path: string): bigint | undefined {
  return path === ":memory:" ? undefined : statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}

export function movedAway(path: string): string {
  return `${path} was deleted, moved or replaced while in use. Put it back, or restart the agent`;
}

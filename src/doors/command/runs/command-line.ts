// Writes out the `runs` commands that messages suggest, so that they can be pasted into a shell.
import { quote } from "../../../language/splice/shell/syntax.ts";

/** How the user reaches the stored runs that this process works with. */
export interface RunsAddress {
  /** The executable, as it was typed. Absent if the commands are `kdeps`'s. */
  executable?: string;
  project?: string;
  dataDir?: string;
  envFile?: string;
}

/** As in `./agent runs approve 1b9d… --data-dir /srv/agent`. */
export function runsCommandLine(
  { executable, project, dataDir, envFile }: RunsAddress,
  ...words: string[]
): string {
  const flags = {
    "--project": project === "." ? undefined : project,
    "--data-dir": dataDir,
    "--env-file": envFile,
  };
  return [
    ...[executable ?? "kdeps", "runs", ...words],
    ...Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : [flag, value])),
  ]
    .map((word) => (/^[\w./:@=+-]+$/.test(word) ? word : quote(word)))
    .join(" ");
}

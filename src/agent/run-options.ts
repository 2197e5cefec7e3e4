import type { CommandOptions } from "../doors/command/single-run.ts";
import type { HeldLog } from "../platform/log/log.ts";

/** The flags of `kdeps run`, which a packaged agent takes too. */
export interface RunOptions extends CommandOptions {
  port?: number;
  host?: string;
  entryOnly?: boolean;
  envFile?: string;
  dataDir?: string;
  ephemeral?: boolean;
  maxUnpacked?: number;
  dev?: boolean;
  mcp?: boolean;
  interactive?: boolean;
  selfTest?: boolean;
  selfTestOnly?: boolean;
  healthCheck?: boolean;
  check?: boolean;
  events?: boolean;
  verbose?: boolean;
  /** The path that `kdeps` was given. Absent in a packaged agent. */
  project?: string;
  /** No flag: `runs work` sets it, to work on stored runs with no server. `only` is the id of the one to finish. */
  work?: { only?: string };
  /** No flag: `--dev` sets it when it goes back to the last version that worked, since a migration may be the fault. */
  skipsMigrations?: boolean;
  /** No flag: `kdeps test` sets it, so that the log is shown only for a test that fails. */
  heldLog?: HeldLog;
}

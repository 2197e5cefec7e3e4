// The options and the result of `loadProject`.
import type { ActionTable } from "../../plan/action-definition.ts";
import type { FileTree } from "../../plan/file-tree.ts";
import type { ManifestKind } from "../../plan/manifest-names.ts";
import type { ComponentPlan, Location, Plan } from "../../plan/plan.ts";
import type { Environment } from "../../platform/io.ts";
import type { Diagnostic } from "../diagnostics.ts";

/** Each method returns why the text is invalid, worded to follow a colon, or undefined if it is valid. */
export interface CronReader {
  problemWithCron(line: string): string | undefined;
  problemWithTimezone(zone: string): string | undefined;
}

export interface LoadOptions {
  tree: FileTree;
  /** A manifest or resource file of the tree. Without it, the root's manifest is found by `preference`. */
  manifest?: string;
  /** An agency, then a workflow, unless given. */
  preference?: readonly ManifestKind[];
  actions: ActionTable;
  /** Reads cron lines and time zones. Without it, schedules are taken as they are, as for a project that has loaded before. */
  cron?: () => CronReader;
  /** What Jinja sees as `env`. */
  env: Environment;
  /** Opens a folder beyond the tree: that of an import, or of the global components. */
  openDirectory(absolute: string): FileTree;
  /** The absolute folder of the global components; absent where the project must stand alone. */
  globalComponents?: string;
  /**
   * A call that is bound to fail is a warning when the project is to run, since the run may never make it.
   * A missing component input is an error otherwise, and a missing component when it is to be shipped.
   */
  purpose?: "run" | "validate" | "ship";
  /** What diagnostics put before a path of the tree. */
  displayRoot?: string;
  /** Gives a diagnostic for every problem, even beyond `MAX_DIAGNOSTICS`. */
  describesAll?: boolean;
}

export interface LoadResult {
  kind: ManifestKind | "resource";
  name: string;
  version: string;
  /** For a workflow or an agency that has no errors. */
  plan: Plan | undefined;
  /** For a component that has no errors. */
  component?: ComponentPlan;
  diagnostics: Diagnostic[];
  outside: OutsideUse[];
}

/** Something that the project uses from beyond its root, which an archive has to bring along. */
export interface OutsideUse {
  kind: "import" | "component";
  name: string;
  /** Absolute: a folder, an imported YAML file or a `.komponent`. */
  path: string;
  /** The directory of the workflow that uses it. */
  usedBy: Location;
}

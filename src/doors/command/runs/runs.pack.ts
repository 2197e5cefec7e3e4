// The command line's side of background runs.
export { followRun, storeRun } from "./follow.ts";
export { findRun, RunCommands } from "./manage.ts";

// What `kdeps test` does around a run: it chooses whose tests run, and notices the databases that they write to.
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { Allowance } from "../../archive/archive-limits.ts";
import { didYouMean } from "../../language/suggest.ts";
import type { Plan } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { selectFiles } from "../../ship/package/project-files.ts";

const SQLITE_SIGNATURE = "SQLite format 3\0";

/** The same agency, with the named agent as its entry agent, and with no tests but that agent's. */
export function planForTestsOf(name: string, plan: Plan): Plan {
  const names = plan.agents.map((agent) => agent.name);
  const tested = plan.agents.find((agent) => agent.name === name);
  if (!tested)
    throw new UserError(`"${plan.name}" has no agent ${JSON.stringify(name)}`, {
      hint: didYouMean(name, names) ?? `Its agents are: ${names.join(", ")}.`,
    });
  if (tested.tests.length === 0)
    throw new UserError(`The agent "${name}" has no tests`, { hint: "Add a tests: list to its manifest." });
  const agents = plan.agents.map((agent) => (agent === tested ? agent : { ...agent, tests: [] }));
  return { ...plan, entry: name, agents, tests: [] };
}

/** Gives a function that has a warning for each SQLite file which was written since this call, and would be shipped. */
export function watchShippedDatabases(root: string, name: string): () => string[] {
  const before = new Map(shippedFiles(root, name).map(({ path, file }) => [path, stampOf(file)]));
  return () =>
    shippedFiles(root, name)
      .filter(({ path, file }) => before.get(path) !== stampOf(file) && isSqlite(file))
      .map(({ path }) => {
        const [verb, fix] = before.has(path)
          ? ["changed", "If it is meant to ship, restore it and point the tests at another database"]
          : ["made", "Or delete it before you package"];
        return `The tests ${verb} the database ${path}, which would ship with their data. To leave it out, add the line ${path}* to .kdepsignore. ${fix}.`;
      });
}

function shippedFiles(root: string, name: string): { path: string; file: string }[] {
  try {
    const nothingElse = { needed: new Set<string>(), included: [], brought: [], excluded: [] };
    return selectFiles({ root, name, ...nothingElse, allowance: new Allowance(root), warn() {} }).flatMap(
      ({ path, file }) => (file === undefined ? [] : { path, file }),
    );
  } catch (error) {
    // A folder that cannot be packed ships nothing, and its tests must still run.
    if (error instanceof UserError) return [];
    throw error;
  }
}

/** Changes may wait in the log beside a database. An empty log comes from merely opening it. */
function stampOf(file: string): string {
  return [file, `${file}-wal`]
    .map((path) => {
      try {
        const stats = statSync(path, { throwIfNoEntry: false });
        return stats?.size ? `${stats.size} ${stats.mtimeMs}` : "";
      } catch {
        // The log's name may be too long for the file system.
        return "";
      }
    })
    .join();
}

function isSqlite(file: string): boolean {
  const start = Buffer.alloc(SQLITE_SIGNATURE.length);
  let fd: number | undefined;
  try {
    fd = openSync(file, "r");
    readSync(fd, start);
  } catch {
    // A file that cannot be read cannot be shipped either.
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  return start.toString("latin1") === SQLITE_SIGNATURE;
}

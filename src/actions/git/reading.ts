// The operations that change nothing. Each asks git for a form that neither the language nor the user's settings alter.
import type { ValueMap } from "../../language/values/values.ts";
import { readOutput } from "../exec/process-output.ts";
import { withoutCredentials } from "./credentials.ts";
import type { Config } from "./fields.ts";
import { pathspecOf, showArgumentsOf } from "./operands.ts";
import type { Repository } from "./repository.ts";

const USUAL_COUNT = 10;
const CONFLICT_CODES = ["DD", "AU", "UD", "UA", "DU", "AA", "UU"];
const COMMIT_FIELDS = { hash: "%H", author: "%an", email: "%ae", date: "%aI", message: "%s" };

/** Empty while HEAD is detached. */
async function currentBranch(git: Repository): Promise<string> {
  return (await git.text("branch", "--show-current")).trimEnd();
}

async function status(_: Config, git: Repository): Promise<ValueMap> {
  const lists: Record<"staged" | "unstaged" | "untracked" | "conflicts", string[]> = {
    staged: [],
    unstaged: [],
    untracked: [],
    conflicts: [],
  };
  const records = (await git.text("status", "--porcelain=v1", "-z", "--untracked-files=normal")).split("\0");
  for (let index = 0; index < records.length - 1; index++) {
    // Two letters, for the index and for the working tree, and then a space and the path.
    const record = records[index] as string;
    const [code, path] = [record.slice(0, 2), record.slice(3)];
    if (code === "??") lists.untracked.push(path);
    else if (CONFLICT_CODES.includes(code)) lists.conflicts.push(path);
    else lists[code.startsWith(" ") ? "unstaged" : "staged"].push(path);
    // A rename or a copy is followed by the old path.
    if (/[RC]/.test(code)) index++;
  }
  return { branch: await currentBranch(git), ...lists };
}

async function diff({ paths = [] }: Config, git: Repository): Promise<ValueMap> {
  // `git diff` would compare any two files of the machine if one path lay outside the repository.
  const compare = (form: string): Promise<string> =>
    git.text("diff-files", form, "--", ...paths.map(pathspecOf));
  const patch = await compare("--patch");
  let [additions, deletions] = [0, 0];
  // A binary file has dashes in place of its numbers.
  for (const [, added, deleted] of (await compare("--numstat")).matchAll(/^(\d+)\t(\d+)\t/gm)) {
    additions += Number(added);
    deletions += Number(deleted);
  }
  return { diff: patch, additions, deletions };
}

async function log({ maxCount, paths = [] }: Config, git: Repository): Promise<ValueMap> {
  const lines = await git.lines(
    ...["log", `--max-count=${maxCount || USUAL_COUNT}`, "--no-show-signature", "--encoding=UTF-8"],
    `--format=${Object.values(COMMIT_FIELDS).join("%x00")}`,
    // A repository with no commit has no HEAD.
    ...["--ignore-missing", "HEAD", "--", ...paths.map(pathspecOf)],
  );
  const commits = lines.map((line) => {
    const values = line.split("\0");
    return Object.fromEntries(Object.keys(COMMIT_FIELDS).map((name, index) => [name, values[index] ?? ""]));
  });
  return { commits, count: commits.length };
}

async function show({ args = [] }: Config, git: Repository): Promise<ValueMap> {
  const printed = await git.run(["show", "--format=fuller", "--no-color", ...showArgumentsOf(args)]);
  return { output: readOutput(printed).content };
}

async function branch(_: Config, git: Repository): Promise<ValueMap> {
  const current = await currentBranch(git);
  const lines = await git.lines(
    "for-each-ref",
    "--format=%(refname) %(symref)",
    "refs/heads",
    "refs/remotes",
  );
  const branches = lines.flatMap((line) => {
    // An alias such as origin/HEAD has its target after the space, and is no branch.
    const [, kind, name] = /^refs\/(heads|remotes)\/([^ ]+) $/.exec(line) ?? [];
    const remote = kind === "remotes";
    return name === undefined ? [] : [{ name, current: !remote && name === current, remote }];
  });
  return { branches, current, count: branches.length };
}

async function remote(_: Config, git: Repository): Promise<ValueMap> {
  const found = new Map<string, ValueMap>();
  for (const line of await git.lines("remote", "--verbose")) {
    const [, name = "", url, type = ""] = /^([^\t]+)\t(.*) \((fetch|push)\)/.exec(line) ?? [];
    const key = `${name}\t${url}`;
    if (url !== undefined && !found.has(key)) found.set(key, { name, url: withoutCredentials(url), type });
  }
  return { remotes: [...found.values()], count: found.size };
}

export const READING = { status, diff, log, show, branch, remote };

// The operations that change a repository. Each checks its values and describes the change, so that a dry run finds
// the same mistakes as a real one.
import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { plainText } from "../../language/splice/filled-template.ts";
import { HOLE } from "../../language/splice/splice.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { ownTextOf } from "../input-path.ts";
import { credentialOf, withoutCredentials } from "./credentials.ts";
import type { Config } from "./fields.ts";
import { addressOf, branchOf, pathspecOf } from "./operands.ts";
import type { Repository } from "./repository.ts";

export interface Change {
  /** The members of the result that say what is changed. */
  about: ValueMap;
  /** The name of the result's boolean that says whether the change was made, such as `committed`. */
  flag: string;
  /** Absent if there is nothing to do. */
  apply?(): Promise<unknown>;
}

function add({ paths }: Config, git: Repository): Change {
  const change = { about: {}, flag: "staged" };
  // A list that came out empty must not stand for every file.
  if (paths?.length === 0) return change;
  const pathspecs = paths?.map(pathspecOf) ?? ["."];
  return { ...change, apply: () => git.run(["add", "--", ...pathspecs]) };
}

function commit({ message, paths }: Config, git: Repository): Change {
  if (!message?.trim()) throw new UserError("The commit's message is empty");
  // Without --cleanup=whitespace, the user's commit.cleanup setting could drop the lines that start with #.
  const args = ["commit", "--cleanup=whitespace", "--file=-", "--", ...(paths ?? []).map(pathspecOf)];
  const change = { about: { message }, flag: "committed" };
  if (paths?.length === 0) return change;
  return { ...change, apply: () => git.run(args, { input: message }) };
}

function checkout(config: Config, git: Repository): Change {
  const { paths } = config;
  const branch = branchOf(config.branch);
  if (branch === undefined && !paths) throw new UserError("git checkout needs a branch or paths");
  const change = { about: { branch: branch ?? "", paths: paths?.map(plainText) ?? [] }, flag: "switched" };
  // With no path left, git would switch to the branch that it was to take files from.
  if (paths?.length === 0) return change;
  // The separator keeps a branch's name from being taken for a file, whose changes would be thrown away.
  const args = ["checkout", "--quiet", ...(branch ? [branch] : []), "--", ...(paths ?? []).map(pathspecOf)];
  return { ...change, apply: () => git.run(args) };
}

function init(_: Config, git: Repository): Change {
  const { folder, host } = git;
  const apply = (): Promise<unknown> =>
    git.run(["init", "--quiet", "--", host.lastingPath(folder)], { cwd: host.directory() });
  return { about: { path: folder }, flag: "initialized", apply };
}

function clone({ url: written = "", branch: writtenBranch, workingDir }: Config, git: Repository): Change {
  const { folder, host, signal } = git;
  const url = addressOf("url", written);
  host.secrets.add(credentialOf(url));
  // Git names the folder after the URL's end. A folder called `resources` would become a part of the workflow.
  if (!workingDir && ownTextOf(written).includes(HOLE))
    throw new UserError("git clone needs a workingDir to clone into, since its url holds a value");
  const branch = branchOf(writtenBranch);

  async function apply(): Promise<void> {
    const isNew = !existsSync(folder);
    const destination = workingDir ? [host.lastingPath(folder)] : [];
    const args = ["clone", "--quiet", ...(branch ? [`--branch=${branch}`] : []), "--", url, ...destination];
    try {
      await git.run(args, { cwd: host.directory() });
    } catch (error) {
      // Git removes a failed clone unless it is killed, and what it leaves would make every later attempt fail.
      if (signal.aborted && isNew) await rm(folder, { recursive: true, force: true, maxRetries: 3 });
      throw error;
    }
  }
  return { about: { url: withoutCredentials(url) }, flag: "cloned", apply };
}

function exchange(command: readonly string[], flag: string, config: Config, git: Repository): Change {
  const written = config.remote !== undefined && plainText(config.remote) !== "" ? config.remote : undefined;
  const remote = written === undefined ? "origin" : addressOf("remote", written);
  git.host.secrets.add(credentialOf(remote));
  const branch = branchOf(config.branch);

  async function apply(): Promise<void> {
    // Git takes a URL or a path too, and then a value could have the repository sent anywhere.
    if (written !== undefined && ownTextOf(written).startsWith(HOLE)) {
      const names = await git.lines("remote");
      if (!names.includes(remote))
        throw new UserError(`The repository has no remote ${JSON.stringify(withoutCredentials(remote))}`, {
          hint: `A value can choose only among its remotes: ${names.join(", ") || "it has none"}.`,
        });
    }
    await git.run([...command, "--", remote, ...(branch ? [branch] : [])]);
  }
  return { about: { remote: withoutCredentials(remote), branch: branch ?? "" }, flag, apply };
}

export const CHANGING = {
  add,
  commit,
  checkout,
  init,
  clone,
  push: (config: Config, git: Repository): Change => exchange(["push"], "pushed", config, git),
  pull: (config: Config, git: Repository): Change => exchange(["pull", "--no-edit"], "pulled", config, git),
};

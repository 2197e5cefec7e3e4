// `--check`: tries each of a plan's needs on this machine, and prints a line for it. It starts nothing, runs no resource
// and writes only to a temporary folder.
import { once } from "node:events";
import { join, resolve } from "node:path";
import { actions } from "../../../actions/index.ts";
import { modelsIn } from "../../../archive/payload/model-sections.ts";
import type { ArchiveSource } from "../../../archive/payload/payload.ts";
import { WorkflowAgent } from "../../../engine/workflow-agent.ts";
import type { Plan, WorkflowPlan } from "../../../plan/plan.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import type { Io } from "../../../platform/io.ts";
import { storesOfOneRun } from "../../../store/state.ts";
import type { Need } from "../../../summary/needs/need.ts";
import { needsOf } from "../../../summary/needs/needs.ts";
import { summarise } from "../../../summary/summary.pack.ts";
import { type Directories, defaultHome } from "../../home/directories.ts";
import { openHome } from "../../home/home.ts";
import type { RunOptions } from "../../run-options.ts";
import { configPath, readConfig } from "../../setup/config.ts";
import { createHost, evaluateSettings } from "../../setup/hosts.ts";
import { applyLateSetting } from "../../setup/late-settings.ts";
import { SharedValues } from "../../setup/shared-values.ts";
import { Attempt, KnownOnlyInRun, pass, type TriedAgent, type Verdict, warn } from "./attempt.ts";
import { requireWritable } from "./files.ts";
import { SETTINGS_OF_MACHINE, type Try, tryNeed } from "./trials.ts";

const TIMEOUT_MS = 5000;

interface Finding extends Verdict {
  subject: string;
}

/** The archive's files are read from a temporary copy, and the lasting home is only looked at. */
export function checkArchive(plan: Plan, archive: ArchiveSource, options: RunOptions, io: Io): Promise<void> {
  const { env, log } = io;
  const about = { name: plan.name, plan, archive, maxUnpacked: options.maxUnpacked, env, log };
  const copy = openHome({ ...about, ephemeral: true });
  if (options.ephemeral) return checkNeeds(plan, copy, io);
  const named = options.dataDir ?? env.KDEPS_DATA_DIR;
  const lasting = named ? resolve(named) : defaultHome(about);
  const home: Directories = {
    ...copy,
    existing: ({ base = lasting, archives, path }) => (archives.length > 0 ? undefined : join(base, path)),
    findState: (name) => join(lasting, name),
  };
  let verdict = pass(`${lasting} can be written`);
  try {
    requireWritable(
      lasting,
      "Name a folder that this user can write with --data-dir, or keep nothing with --ephemeral.",
    );
  } catch (error) {
    // An agent that keeps nothing runs from a temporary folder when its usual home is closed to it.
    verdict = named || summarise(plan).keepsLocalState ? failure(error) : warn(messageOf(error));
  }
  return checkNeeds(plan, home, io, [{ subject: "a folder for its data", ...verdict }]);
}

/** Throws a `UserError` if a need is not met. Closes `home`. */
export async function checkNeeds(
  plan: Plan,
  home: Directories,
  io: Io,
  earlier: Finding[] = [],
): Promise<void> {
  const shared = new SharedValues();
  let findings: Finding[];
  try {
    const configure = readConfig(io);
    const needs = needsOf(plan, home.archive ? modelsIn(home.archive).map(({ name }) => name) : []);
    const tryAgent = async (workflow: WorkflowPlan): Promise<Finding[]> => {
      const host = createHost(workflow, configure(workflow.name), { io, home, shared });
      const state = { open: storesOfOneRun };
      const agent = new WorkflowAgent({ plan, host, actions, state, listeners: [], colleagues: new Map() });
      const faults: Finding[] = [];
      // A start would end at the first faulty setting. A check goes on, to say all that is missing.
      evaluateSettings(host, agent.startUpScope(), io, (settings, late, scope) => {
        try {
          applyLateSetting(settings, late, scope);
        } catch (error) {
          faults.push({ subject: "a setting", ...failure(error) });
        }
      });
      const own = needs.filter((need) => need.agent === workflow);
      const distinct = Map.groupBy(own, ({ name, trial, component }) =>
        JSON.stringify([name, trial, component]),
      );
      const tried = [...distinct.values()].flatMap((same) =>
        same
          .slice(0, 1)
          .map((need) =>
            find(subjectOf(need), { agent, home }, need.component, (attempt) => tryNeed(need, attempt)),
          ),
      );
      for (const [name, trySetting] of Object.entries(SETTINGS_OF_MACHINE)) {
        const value = host.variable(name);
        if (value)
          tried.push(
            find(`what ${name} names`, { agent, home }, undefined, (attempt) => trySetting(value, attempt)),
          );
      }
      const prefix = plan.agents.length > 1 ? `${workflow.name}: ` : "";
      return [...faults, ...(await Promise.all(tried))].map((each) => ({
        ...each,
        subject: prefix + each.subject,
      }));
    };
    findings = [...earlier, ...(await Promise.all(plan.agents.map(tryAgent))).flat()];
  } finally {
    await shared.close(io.log);
    home.close();
  }
  report(findings, io);
}

/** The shell's text in a list also speaks of its commands' programs, which have lines of their own here. */
const subjectOf = ({ kind, text }: Need): string => (kind === "shell" ? "a shell" : text);

async function find(
  subject: string,
  agent: TriedAgent,
  component: number | undefined,
  tryIt: Try,
): Promise<Finding> {
  // Looking at files holds up the process. That is done first, so that it does not count against a server's time.
  const deadline = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const starting = setImmediate(() => (timer = setTimeout(() => deadline.abort(), TIMEOUT_MS)));
  const late = once(deadline.signal, "abort").then(() => Promise.reject(deadline.signal.reason));
  try {
    return {
      subject,
      ...(await Promise.race([tryIt(new Attempt(agent, component, deadline.signal)), late])),
    };
  } catch (error) {
    if (error instanceof KnownOnlyInRun)
      return { subject, level: "SKIP", detail: "only a run can tell which it is" };
    const hint = "Check its address, and any firewall on the way.";
    const reason = deadline.signal.aborted
      ? new UserError(`There was no answer in ${TIMEOUT_MS / 1000}s`, { hint })
      : error;
    return { subject, ...failure(reason) };
  } finally {
    clearImmediate(starting);
    clearTimeout(timer);
  }
}

function failure(error: unknown): Verdict {
  const hint = error instanceof UserError && error.hint ? ` ${error.hint}` : "";
  return { level: "FAIL", detail: `${messageOf(error).replace(/\.$/, "")}.${hint}` };
}

function report(findings: readonly Finding[], io: Io): void {
  // What a server says in an error must neither leak a secret nor drive the terminal.
  const lineOf = ({ level, subject, detail }: Finding): string =>
    `${io.secrets.redact(`[${level}] ${subject}: ${detail}`).replace(/\s*\p{Cc}+\s*/gu, " ")}\n`;
  // A bare "config.yaml" reads as a file of the project, where its secrets would be shipped.
  const withPath = (line: string): string => line.replace(/(?<= in )config\.yaml/g, () => configPath(io));
  const lines = [...new Set(findings.map(lineOf).map(withPath))];
  io.stdout(lines.join(""));
  const unmet = lines.filter((line) => line.startsWith("[FAIL]")).length;
  if (unmet > 0) throw new UserError(unmet === 1 ? "1 need is not met" : `${unmet} needs are not met`);
  const untried = lines.filter((line) => line.startsWith("[SKIP]")).length;
  io.stdout(
    untried > 0 ? `Nothing is missing, but ${untried} could not be tried.\n` : "Nothing is missing.\n",
  );
}

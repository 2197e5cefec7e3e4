// The `runs` commands that only read or change the store.
import { userInfo } from "node:os";
import { stringifyJson } from "../../../language/values/json.ts";
import type { ValueMap } from "../../../language/values/values.ts";
import type { WorkflowPlan } from "../../../plan/plan.ts";
import { UserError } from "../../../platform/errors.ts";
import type { Io } from "../../../platform/io.ts";
import type { RunStatus, RunSummary } from "../../../store/runs/run-store.ts";
import type { BackgroundRuns } from "../../door.ts";
import { describeRun, describeSummary } from "../../runs/views.ts";
import { type RunsAddress, runsCommandLine } from "./command-line.ts";
import { listText, runText } from "./text.ts";

/** An agent that has background runs. */
export interface RunsOfAgent {
  plan: WorkflowPlan;
  background: BackgroundRuns;
}

export interface ListFlags {
  status?: RunStatus;
  entry?: string;
  agent?: string;
  limit: number;
  cursor?: string;
  json?: boolean;
}

/** Looks in each agent's store. Throws a `UserError` if none has the run. */
export async function findRun(
  agents: readonly Pick<RunsOfAgent, "background">[],
  id: string,
): Promise<{ background: BackgroundRuns; run: RunSummary }> {
  for (const { background } of agents) {
    const run = await background.store.summary(id);
    if (run) return { background, run };
  }
  throw noSuchRun(id);
}

export class RunCommands {
  readonly #agents: readonly RunsOfAgent[];
  readonly #address: RunsAddress;
  readonly #io: Io;

  /** A list is of the first of `agents`, unless it names another. */
  constructor(agents: readonly RunsOfAgent[], address: RunsAddress, io: Io) {
    this.#agents = agents;
    this.#address = address;
    this.#io = io;
  }

  async list({ json, agent, status, entry, limit, cursor }: ListFlags): Promise<void> {
    const { log, stdout } = this.#io;
    const { plan, background } = this.#agentNamed(agent);
    const page = await background.store.list({ status, entry, limit, cursor }).catch((error: unknown) => {
      if (!(error instanceof RangeError)) throw error;
      throw new UserError("--cursor is not one that a list gave", {
        hint: "Leave it out for the first page.",
      });
    });
    const runs = page.runs.map(describeSummary);
    // An entry that an upgrade has removed may still have runs, so its name is no error.
    if (entry !== undefined && runs.length === 0 && !plan.entries?.some(({ name }) => name === entry))
      log.warn(`"${plan.name}" has no entry ${JSON.stringify(entry)}`);
    if (json) return this.#printJson({ runs, next: page.next ?? null });
    stdout(listText(runs));
    if (page.next !== undefined) log.info(`There are older runs. To see them, add --cursor=${page.next}`);
    if (agent === undefined && this.#agents.length > 1)
      log.info(`These are the runs of "${plan.name}". For another agent's, add --agent NAME`);
  }

  async show(id: string, { json }: { json?: boolean }): Promise<void> {
    const { background } = await findRun(this.#agents, id);
    const record = await background.store.find(id);
    if (!record) throw noSuchRun(id);
    const run = describeRun(record, background);
    if (json) this.#printJson(run);
    else this.#io.stdout(runText(run));
  }

  async answer(
    id: string,
    approved: boolean,
    { comment = "", approval }: { comment?: string; approval?: string },
  ): Promise<void> {
    const { store } = (await findRun(this.#agents, id)).background;
    const answered = await store.answer(id, approval, { approved, comment, by: userName(this.#io) });
    const hint = `To see its approvals, run: ${runsCommandLine(this.#address, "show", id)}`;
    switch (answered.outcome) {
      case "taken":
        return this.#io.stdout(`${approved ? "Approved" : "Rejected"}: ${id}\n`);
      case "no such run":
        throw noSuchRun(id);
      case "no such approval":
        throw new UserError(`The run ${id} has no approval ${JSON.stringify(approval)}`, { hint });
      case "too late":
        throw new UserError(
          `The run ${id} is not waiting for ${approval === undefined ? "an" : "that"} approval`,
          { hint },
        );
      case "several wait":
        throw new UserError(
          `Several approvals wait, so name one with --approval: ${answered.approvalIds.join(", ")}`,
          { hint },
        );
    }
  }

  async change(id: string, how: "cancel" | "retry"): Promise<void> {
    const { store } = (await findRun(this.#agents, id)).background;
    const changed = await store[how](id);
    if (changed.outcome === "no such run") throw noSuchRun(id);
    if (changed.outcome === "wrong status") {
      const rule = how === "cancel" ? "It has ended already." : "Only a run that has failed can be retried.";
      throw new UserError(`Cannot ${how} the run ${id}: its status is ${changed.status}`, { hint: rule });
    }
    this.#io.stdout(`${how === "cancel" ? "Cancelled" : "Queued again"}: ${id}\n`);
    if (how === "retry")
      this.#io.log.info(`If no worker is running, run: ${runsCommandLine(this.#address, "work", id)}`);
  }

  #agentNamed(name: string | undefined): RunsOfAgent {
    const found = this.#agents.find(({ plan }) => name === undefined || plan.name === name);
    if (found) return found;
    throw new UserError(`No agent named ${JSON.stringify(name)} has background runs`, {
      hint: `These have: ${this.#agents.map(({ plan }) => plan.name).join(", ")}`,
    });
  }

  #printJson(value: ValueMap): void {
    this.#io.stdout(`${stringifyJson(value, { indent: 2 })}\n`);
  }
}

function noSuchRun(id: string): UserError {
  return new UserError(`There is no run ${JSON.stringify(id)}`, {
    hint: "Run this as the agent's user, with the agent's --data-dir and --env-file.",
  });
}

function userName({ env }: Io): string {
  try {
    return userInfo().username;
  } catch {
    // A container often runs under a number that has no name.
    return env.USER ?? `uid ${process.getuid?.()}`;
  }
}

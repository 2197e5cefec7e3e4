import type { Entrance, Quota, Supervisor } from "../doors/door.ts";
import type { Run, RunStart } from "../engine/run.ts";
import type { WorkflowAgent } from "../engine/workflow-agent.ts";
import type { ListenerSettings } from "../plan/plan.ts";
import { CountingQuota } from "./quota.ts";
import type { AgentRuns } from "./runs/background.pack.ts";
import { TestTickets } from "./test-tickets.ts";

// How long cancelled runs get to end their child processes, and their last replies to leave.
const WIND_DOWN_MS = 1000;

/** Every run that a door starts goes through here, so that one place keeps the limits and drains on shutdown. */
export class AgentSupervisor implements Supervisor {
  readonly agent: WorkflowAgent;
  readonly quota: CountingQuota;
  readonly tickets: TestTickets = new TestTickets();
  isStopping = false;
  background: AgentRuns | undefined;
  /** An ended run leaves a gap for the next. A `Set` would hash each run, and keep resizing as they come and go. */
  readonly #runs: (Run | undefined)[] = [];
  readonly #gaps: number[] = [];
  readonly #entrances: Entrance[] = [];
  readonly #whenIdle: (() => void)[] = [];
  /** Runs, and whatever else the doors have in hand. A cancelled run can outlast its request. */
  #work = 0;

  constructor(agent: WorkflowAgent) {
    this.agent = agent;
    this.quota = new CountingQuota(agent.host.settings.apiServer ?? {}, agent.host.log);
  }

  start(start: RunStart): Run | "at capacity" {
    // A door asks the quota first, but others may have started while a request's body was arriving.
    if (this.quota.isFull) return "at capacity";
    const run = this.agent.start(this.tickets.redeem(start));
    const place = this.#gaps.pop() ?? this.#runs.length;
    this.#runs[place] = run;
    this.quota.running++;
    this.beginWork();
    void run.result.then(() => {
      this.#runs[place] = undefined;
      this.#gaps.push(place);
      this.quota.running--;
      this.endWork();
    });
    return run;
  }

  quotaOf(settings: ListenerSettings): Quota {
    return new CountingQuota(settings, this.agent.host.log);
  }

  beginWork(): void {
    this.#work++;
  }

  endWork(): void {
    if (--this.#work > 0 || this.#whenIdle.length === 0) return;
    for (const resolve of this.#whenIdle.splice(0)) resolve();
  }

  add(entrance: Entrance): void {
    this.#entrances.push(entrance);
  }

  /** Takes no more work, gives what is in hand `graceMs`, and cancels the rest. A second call can shorten the wait. */
  async stop(graceMs: number): Promise<void> {
    if (!this.isStopping) for (const entrance of this.#entrances) entrance.stopAccepting();
    this.isStopping = true;
    await this.#untilIdle(graceMs);
    for (const run of this.#runs) run?.cancel("the server is stopping");
    for (const entrance of this.#entrances) entrance.turnAway();
    await this.#untilIdle(WIND_DOWN_MS);
    for (const entrance of this.#entrances) await entrance.close();
  }

  async #untilIdle(limitMs: number): Promise<void> {
    if (this.#work === 0) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, limitMs);
    this.#whenIdle.push(resolve);
    await promise;
    clearTimeout(timer);
  }
}

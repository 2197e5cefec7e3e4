// An agent's background runs: where they are stored, how one is handed in, and who works on them.
import { hash, randomUUID } from "node:crypto";
import type { BackgroundRuns, BackgroundStart, Supervisor } from "../../doors/door.ts";
import type { Reply } from "../../engine/reply.ts";
import { fromPortable, toPortable } from "../../language/values/portable.ts";
import { Bytes } from "../../language/values/values.ts";
import type { Plan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { RunStore, Schedule } from "../../store/runs/run-store.ts";
import type { TestTickets } from "../test-tickets.ts";
import { RunWorker } from "./run-worker.ts";
import { chooseRunStore } from "./store-choice.ts";
import { writeStart } from "./stored-start.ts";

export { chooseRunStore };

const entryInputs = pack("engine/inputs");

/** A run's start is one text in memory and one cell in the store, in which a file stands in base64, up to three times. */
const MOST_START_BYTES = 100 * 1024 * 1024;

type AgentSupervisor = Supervisor & { readonly tickets: TestTickets };

export class AgentRuns implements BackgroundRuns {
  readonly store: RunStore;
  readonly #supervisor: AgentSupervisor;
  readonly #readsRawBody: boolean;
  #worker: RunWorker | undefined;

  constructor(supervisor: AgentSupervisor, plan: Plan) {
    this.store = chooseRunStore(supervisor.agent.host);
    this.#supervisor = supervisor;
    this.#readsRawBody = JSON.stringify(plan).includes("rawBody");
  }

  async submit(
    start: BackgroundStart,
    { key, isDelivery }: { key?: string; isDelivery?: boolean } = {},
  ): ReturnType<BackgroundRuns["submit"]> {
    const { agent, tickets } = this.#supervisor;
    const tested = tickets.redeem(start);
    if (tested.intercept) {
      // A stored run would lose its test's mocks, and do the real thing later.
      const run = agent.start(tested);
      await run.result;
      return { outcome: "stored", id: run.id, status: "queued" };
    }
    if (sizeOf(start) > MOST_START_BYTES) return { outcome: "too large", mostBytes: MOST_START_BYTES };
    const { text, asked } = await writeStart(start, {
      secrets: agent.host.secrets,
      readsRawBody: this.#readsRawBody,
      trace: agent.host.tracer?.current?.context,
    });
    const owner = start.request?.user?.sub;
    // Each user has keys of their own, so that nobody is given another's run, or kept from starting one.
    const keyPrefix = owner === undefined ? "" : hash("sha256", owner);
    const once =
      key === undefined
        ? undefined
        : { key: keyPrefix + hash("sha256", key), fingerprint: isDelivery ? "" : hash("sha256", asked()) };
    return this.store.add({ id: randomUUID(), entry: start.entry.name, start: text, once, owner });
  }

  work(only?: string): void {
    if (this.#worker || this.#supervisor.isStopping) return;
    const order = only === undefined ? { schedules: this.#schedules() } : { only };
    this.#worker = new RunWorker(this.#supervisor, this.store, order);
    this.#supervisor.add(this.#worker);
  }

  /** For the start of a shutdown, which reaches an agency's other agents only when the front one has stopped. */
  stopTaking(): void {
    this.#worker?.stopAccepting();
  }

  replyOf(result: string): Reply {
    return fromPortable(result) as unknown as Reply;
  }

  #schedules(): Schedule[] {
    return (this.#supervisor.agent.host.plan.entries ?? []).flatMap((entry) => {
      const { name, schedule: cron, timezone = "UTC" } = entry;
      if (cron === undefined) return [];
      const inputs = entryInputs().checkInputs(entry, () => undefined);
      return { entry: name, cron, timezone, start: toPortable({ inputs }) };
    });
  }
}

function sizeOf({ request, inputs = {} }: BackgroundStart): number {
  if (request?.uploads.length) return request.uploads.reduce((sum, { size }) => sum + size, 0);
  const files = Object.values(inputs)
    .flat()
    .map((value) => (value instanceof Bytes ? value.buffer.length : 0));
  return request?.rawBody?.().length ?? files.reduce((sum, size) => sum + size, 0);
}

// Reads how many background runs each agent's store holds.
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { storageOf } from "../../store/agent-storage.ts";
import { inTime, sharedCheck } from "../shared-check.ts";
import { gauge, type Metric, type Sample } from "./text-format.ts";

/** A store that is down must not fail the scrape, which is when the other metrics are wanted most. */
export function queueReader(agents: readonly WorkflowAgent[]): () => Promise<Metric[]> {
  const stores = agents.flatMap(({ host }) => {
    const { runs } = storageOf(host);
    return runs ? { agent: host.plan.name, runs } : [];
  });
  return sharedCheck(async () => {
    const read = await Promise.all(
      stores.map(async ({ agent, runs }) => ({
        agent,
        counts: await inTime(() => runs.count()).catch(() => undefined),
      })),
    );
    const byStatus = read.flatMap(({ agent, counts }) =>
      Object.entries(counts ?? {}).map(([status, count]): Sample => [{ agent, status }, count]),
    );
    const answered = read.map(({ agent, counts }): Sample => [{ agent }, counts ? 1 : 0]);
    return [
      gauge("kdeps_background_runs", "Background runs that have not ended, among all replicas.", byStatus),
      gauge("kdeps_background_store_up", "1 if the store of background runs answered, else 0.", answered),
    ];
  });
}

// Takes one run and writes a step. When a line comes in, it tries to write another, and says what became of that.
import { once } from "node:events";
import { createLogger } from "../../src/platform/log/log.ts";
import { Secrets } from "../../src/platform/log/secrets.ts";
import { postgresRuns } from "../../src/store/runs/postgres/postgres-runs.pack.ts";

const [url, space] = process.argv.slice(2);
const log = createLogger({ write: (text) => process.stderr.write(text), secrets: new Secrets() });
const limits = { concurrency: 1, maxQueued: 1, keepMs: 3_600_000 };
const step = { path: "a", action: "exec", hasFailed: false, endedAt: 1, durationMs: 1 };

postgresRuns({ url, space, limits, env: {}, log }).work({
  async perform(lease) {
    await lease.append([{ seq: 1, step, content: "" }]);
    console.log("holding");
    await once(process.stdin, "data");
    const outcome = await lease.append([{ seq: 2, step, content: "" }]).then(
      () => "written",
      () => "refused",
    );
    console.log(`${outcome}, ${lease.signal.reason}`);
  },
});

// Writes journal rows. Those of all runs that come in while one statement is under way share the next statement,
// since planning and committing it costs much more than its rows do.
import type { JournalRow } from "../run-store.ts";
import type { Session } from "./connections.ts";
import { JOURNAL, RUNS } from "./tables.ts";

/** A write with more text than this goes by itself, so that it cannot hold up other runs. */
const LARGEST_SHARED = 64 * 1024;

const APPEND = `WITH held AS (
  UPDATE ${RUNS} SET crashes = CASE WHEN number = ANY ($3) THEN 0 ELSE crashes END
  WHERE number = ANY ($1) AND leases = ($2::integer[])[array_position($1, number)] AND status = 'running'
  RETURNING number),
written AS (
  INSERT INTO ${JOURNAL} SELECT * FROM unnest($4::bigint[], $5::bigint[], $6::text[], $7::boolean[], $8::text[]) AS added (run)
  WHERE run = ANY (ARRAY(TABLE held)) ON CONFLICT DO NOTHING)
TABLE held`;

interface Write {
  run: number;
  /** The run's count of leases, as the writer knows it. */
  leases: number;
  rows: readonly JournalRow[];
}

type Waiting = Write & Pick<PromiseWithResolvers<boolean>, "resolve" | "reject">;

export class JournalWriter {
  readonly #session: Session;
  #waiting: Waiting[] = [];
  #isWriting = false;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Gives false, having written nothing, if the run is not held by that lease. */
  append(write: Write): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const size = write.rows.reduce((sum, { content }) => sum + content.length, 0);
      // A statement names one lease for each run. Two can meet here if this process has lost a run and taken it again.
      const clashes = this.#waiting.some(({ run, leases }) => run === write.run && leases !== write.leases);
      if (size > LARGEST_SHARED || clashes) return void this.#write([{ ...write, resolve, reject }]);
      this.#waiting.push({ ...write, resolve, reject });
      if (!this.#isWriting) void this.#writeWaiting();
    });
  }

  async #writeWaiting(): Promise<void> {
    this.#isWriting = true;
    while (this.#waiting.length > 0) await this.#write(this.#waiting.splice(0));
    this.#isWriting = false;
  }

  async #write(writes: Waiting[]): Promise<void> {
    const rows = writes.flatMap(({ run, rows }) => rows.map((row) => ({ run, ...row })));
    try {
      const held = await this.#session.query<{ number: number }>(
        APPEND,
        writes.map(({ run }) => run),
        writes.map(({ leases }) => leases),
        rows.flatMap(({ run, step }) => (step ? run : [])),
        rows.map(({ run }) => run),
        rows.map(({ seq }) => seq),
        rows.map(({ step }) => step && JSON.stringify(step)),
        rows.map(({ step }) => step?.hasFailed === true),
        rows.map(({ content }) => content),
      );
      const written = new Set(held.map(({ number }) => number));
      for (const { run, resolve } of writes) resolve(written.has(run));
    } catch (error) {
      for (const { reject } of writes) reject(error);
    }
  }
}

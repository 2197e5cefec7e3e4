// Runs a block's statements on one connection, and keeps track of which of them are committed, so that a failure can
// say what the database holds.
import { messageOf, PartlyDoneError, UserError } from "../platform/errors.ts";
import { OVER_SIZE_LIMIT } from "./cells.ts";
import type { Effect, Outcome, Session, Statement } from "./database.ts";

export interface Job {
  statements: Statement[];
  transaction: boolean;
  maxRows: number;
  /** For a write with `RETURNING`, whose rows may be all that is left of what it deleted. */
  maxReturned: number;
  warn(message: string): void;
}

const CHANGES_DATA: readonly Effect[] = ["write", "returning", "schema", "other"];
/** None of these ends a transaction. */
const ON_ROWS: readonly Effect[] = ["read", "write", "returning"];

/** Never leaves the connection inside a transaction. Once anything has run, the hint of an error says what stays. */
export function runJob(session: Session, job: Job, signal: AbortSignal): Promise<Outcome[]> {
  return new JobRun(session, job, signal).run();
}

class JobRun {
  readonly #session: Session;
  readonly #job: Job;
  readonly #signal: AbortSignal;
  readonly #outcomes: Outcome[] = [];
  /** How many of the job's statements had run when a change was last committed. */
  #committed = 0;
  #hasCommittedRows = false;
  /** Whether a transaction holds changes that are not committed yet. */
  #hasPending = false;
  /** The statement that is on its way, and whether it was sent within a transaction. */
  #running: { effect: Effect; wasInTransaction: boolean } | undefined;

  constructor(session: Session, job: Job, signal: AbortSignal) {
    this.#session = session;
    this.#job = job;
    this.#signal = signal;
  }

  async run(): Promise<Outcome[]> {
    const session = this.#session;
    const { statements, transaction } = this.#job;
    try {
      if (transaction) await this.#inTransaction(statements);
      else {
        for (const statement of statements) {
          // Its rows may be all that is left of what it deletes, so it commits only once they have been received.
          if (statement.effect === "returning" && !session.isInTransaction() && !session.defersCommits?.())
            await this.#inTransaction([statement]);
          else await this.#execute(statement);
        }
      }
      if (session.isInTransaction()) await this.#abandonTransaction();
      return this.#outcomes;
    } catch (error) {
      const notes = [
        error instanceof UserError ? error.hint : undefined,
        this.#whichFailed(),
        ...this.#whatStays(),
      ];
      // After an abort the connection is closed, which rolls back as well.
      if (session.isInTransaction() && !session.isLost() && !this.#signal.aborted)
        await this.#control("ROLLBACK", "rollback").catch(() => {});
      const hint = notes.filter(Boolean).join("\n") || undefined;
      throw new (this.#hasCommittedRows ? PartlyDoneError : UserError)(messageOf(error), {
        hint,
        cause: error,
      });
    }
  }

  async #inTransaction(statements: readonly Statement[]): Promise<void> {
    const session = this.#session;
    // SQLite waits for the write lock only at the start of a transaction.
    await this.#control(session.dialect === "sqlite" ? "BEGIN IMMEDIATE" : "BEGIN");
    const limit = statements[0] ? this.#limitOf(statements[0]) : 0;
    if (
      session.executeAll &&
      statements.every((each) => ON_ROWS.includes(each.effect) && this.#limitOf(each) === limit)
    ) {
      this.#signal.throwIfAborted();
      this.#hasPending = statements.some(({ effect }) => effect !== "read");
      const outcomes = await session.executeAll(statements, limit);
      if (outcomes.some(({ cutAt }) => cutAt === "size")) throw this.#tooLarge();
      for (const [index, statement] of statements.entries())
        this.#keep(statement, outcomes[index] as Outcome);
    } else for (const statement of statements) await this.#execute(statement);
    if (session.isInTransaction()) await this.#control("COMMIT", "commit");
  }

  async #abandonTransaction(): Promise<void> {
    const hint = "End it with COMMIT in the same block, or write transaction: true.";
    if (this.#hasPending) throw new UserError("a transaction was begun and never committed", { hint });
    this.#job.warn(`A transaction ends with its sql block, so the open one is rolled back. ${hint}`);
    await this.#control("ROLLBACK", "rollback");
  }

  async #execute(statement: Statement): Promise<void> {
    const outcome = await this.#send(statement);
    this.#keep(statement, outcome);
    this.#record(statement.effect);
    // What has committed must not be reported as failed, so it gives the rows that fit.
    if (outcome.cutAt === "size" && this.#committed < this.#outcomes.length) throw this.#tooLarge();
  }

  #keep({ effect }: Statement, outcome: Outcome): void {
    // A write counts all the rows that it changed, and anything else the rows that it gives.
    const isCutRead = outcome.cutAt && effect !== "returning";
    this.#outcomes.push(isCutRead ? { ...outcome, rowsAffected: outcome.rows.length } : outcome);
  }

  async #control(text: string, effect: Effect = "control"): Promise<void> {
    await this.#send({ text, params: [], effect, isReusable: false });
    this.#record(effect);
  }

  #send(statement: Statement): Promise<Outcome> {
    this.#signal.throwIfAborted();
    this.#running = { effect: statement.effect, wasInTransaction: this.#session.isInTransaction() };
    return this.#session.execute(statement, this.#limitOf(statement));
  }

  #limitOf({ effect }: Statement): number {
    return effect === "returning" ? this.#job.maxReturned : this.#job.maxRows;
  }

  /** Notes that a statement has succeeded. */
  #record(effect: Effect): void {
    this.#running = undefined;
    this.#hasPending ||= CHANGES_DATA.includes(effect);
    if (this.#session.isInTransaction() && effect !== "commit") return;
    if (this.#hasPending && effect !== "rollback") {
      // Repeating `CREATE TABLE IF NOT EXISTS` does no harm, unlike repeating an insert.
      const done = this.#job.statements.slice(this.#committed, this.#outcomes.length);
      this.#hasCommittedRows ||= done.some((each) => each.effect === "write" || each.effect === "returning");
      this.#committed = this.#outcomes.length;
    }
    this.#hasPending = false;
  }

  #tooLarge(): UserError {
    const mayHaveWritten = this.#session.dialect !== "sqlite" && !this.#session.isInTransaction();
    const note = mayHaveWritten
      ? " The query ran to its end, so what a function in it changed is committed."
      : "";
    return new UserError(`the result is ${OVER_SIZE_LIMIT}`, {
      hint: `Ask for fewer rows or columns.${note}`,
    });
  }

  #whichFailed(): string | false {
    const { length } = this.#job.statements;
    const isOwn = this.#running && !["commit", "control", "rollback"].includes(this.#running.effect);
    return length > 1 && isOwn === true && `That was statement ${this.#outcomes.length + 1} of ${length}.`;
  }

  /** After a failure, the sentences that say what the database holds. */
  #whatStays(): (string | false)[] {
    const session = this.#session;
    const { effect, wasInTransaction = true } = this.#running ?? {};
    // MySQL commits before it changes a schema, even if the change then fails.
    const mayCommit = effect === "schema" && session.dialect === "mysql";
    if (mayCommit && this.#hasPending && !session.isLost() && !session.isInTransaction())
      this.#record("commit");
    const committed =
      this.#committed > 0 &&
      `The first ${this.#committed} of ${this.#job.statements.length} statements are committed.`;
    // In a server, even a SELECT can write, through a function.
    const mayWrite =
      effect === "read" ? session.dialect !== "sqlite" : CHANGES_DATA.includes(effect as Effect);
    const isInDoubt = wasInTransaction ? mayCommit || effect === "commit" || effect === "control" : mayWrite;
    if (session.isLost() && isInDoubt) {
      const what = wasInTransaction ? "the transaction was committed" : "the last statement took effect";
      return [committed, `It is unknown whether ${what}, since the database gave no answer.`];
    }
    const isUndone = this.#hasPending || (wasInTransaction && (effect === "write" || effect === "returning"));
    return [committed, isUndone && "The transaction was rolled back."];
  }
}

// The agent's own connection to a SQLite file. It runs only statements that are proved short, and never waits for a
// lock. Whatever it declines has left no trace, and goes to the child process.
import { existsSync, realpathSync, statSync } from "node:fs";
import { messageOf, UserError } from "../../platform/errors.ts";
import type { Outcome } from "../database.ts";
import { proveShort } from "./bytecode.ts";
import type { Counters } from "./counters.ts";
import type { Cell, SqliteDatabase, SqliteStatement } from "./driver.pack.ts";
import { type CellStatement, describeFailure, execute, MOST_PREPARED } from "./execute.ts";
import { fileIdOf, movedAway } from "./file-id.ts";

export interface ShortJob {
  statements: CellStatement[];
  transaction: boolean;
  maxRows: number;
}

/** Undefined for a job that was declined. */
export type Verdict = Outcome<Cell>[] | UserError | undefined;

interface Proved {
  statement: SqliteStatement;
  columns: ReturnType<SqliteStatement["columns"]>;
  setsLastRowid: boolean;
}

// Any statement may have to play back a journal that a killed writer left, or copy the write-ahead log into the file.
const LARGEST_LOG = 16 * 1024 * 1024;
// A commit holds up the agent until the disk has the data. After several slow commits in a row, writes go to the child
// process for a while.
const SLOW_COMMIT_MS = 25;
const MOST_SLOW_COMMITS = 5;
const SLOW_DISK_PAUSE_MS = 60_000;

export class ShortConnection {
  readonly #path: string;
  readonly #connect: () => SqliteDatabase;
  /** False for a statement that may be long. */
  readonly #proofs = new Map<string, Proved | false>();
  readonly #controls = new Map<string, SqliteStatement>();
  #database: SqliteDatabase | undefined;
  /** SQLite keeps its logs beside the file that a link leads to. */
  #realPath: string | undefined;
  #fileId: bigint | undefined;
  #logId: number | undefined;
  #schemaVersion: Cell | undefined;
  #counters: Counters | undefined;
  #slowCommits = 0;
  #writesResumeAt = 0;

  constructor(path: string, connect: () => SqliteDatabase) {
    this.#path = path;
    this.#connect = connect;
  }

  /** Runs jobs in one transaction, so that they share its locks and its wait for the disk. */
  run(jobs: readonly ShortJob[], isWriting: boolean): Verdict[] {
    const database = this.#begin(isWriting);
    if (!database) return [];
    const countersBefore = this.#counters;
    const verdicts: Verdict[] = [];
    try {
      for (const job of jobs) {
        verdicts.push(this.#runJob(database, job));
        if (database.isInTransaction()) continue;
        // The job has rolled back the others too, as ON CONFLICT ROLLBACK does.
        this.#counters = countersBefore;
        return jobs.length === 1 ? verdicts : jobs.map((each) => this.run([each], isWriting)[0]);
      }
      if (isWriting) this.#commitWrites();
      else this.#control("COMMIT");
      return verdicts;
    } catch (error) {
      this.#counters = countersBefore;
      this.#rollBack();
      if (messageOf(error) === "database is locked") return [];
      return jobs.map(() => new UserError(describeFailure(error, this.#path)));
    }
  }

  /** Throws if the path leads to another file than it first did, which a new child process would write to. */
  checkFile(): void {
    if (this.#isMoved()) throw new UserError(movedAway(this.#path));
  }

  /** Remembers which file the path leads to, once there is one. */
  noteFile(): void {
    this.#fileId ??= fileIdOf(this.#path);
  }

  takeCounters(): Counters | undefined {
    const counters = this.#counters;
    this.#counters = undefined;
    return counters;
  }

  close(): void {
    this.#database?.close();
    this.#database = this.#schemaVersion = this.#logId = undefined;
    this.#proofs.clear();
    this.#controls.clear();
  }

  #isMoved(): boolean {
    this.noteFile();
    return fileIdOf(this.#path) !== this.#fileId;
  }

  /** Undefined if the child must do the work. The child can wait for a lock, and reports any error that it meets too. */
  #begin(isWriting: boolean): SqliteDatabase | undefined {
    try {
      if (isWriting && Date.now() < this.#writesResumeAt) return undefined;
      if (!this.#checkLogs() || ((isWriting || !this.#database) && this.#isMoved())) return undefined;
      if (!this.#database) {
        this.#database = this.#connect();
        this.noteFile();
      }
      this.#control(isWriting ? "BEGIN IMMEDIATE" : "BEGIN");
      // From here to the commit the schema stays as it is, so no lookup can lose its index and turn into a scan.
      const version = this.#prepared("PRAGMA schema_version").all([])[0]?.[0];
      if (version !== this.#schemaVersion) {
        this.#proofs.clear();
        // EXPLAIN does not notice a changed schema, but a query does.
        this.#database.exec("SELECT 1 FROM sqlite_schema LIMIT 1");
        this.#schemaVersion = version;
        this.#logId = statSync(`${this.#realPath ?? this.#path}-wal`, { throwIfNoEntry: false })?.ino;
      }
      return this.#database;
    } catch {
      this.#rollBack();
      return undefined;
    }
  }

  /** False if a log is too large to deal with here. */
  #checkLogs(): boolean {
    if (!this.#realPath && !existsSync(this.#path)) return true;
    this.#realPath ??= realpathSync(this.#path);
    const log = statSync(`${this.#realPath}-wal`, { throwIfNoEntry: false });
    // A process loses its locks on a file when any part of it closes that file, as a workflow that reads it does.
    // Another program may then take itself for the last user and delete the log, which we must not go on using.
    if (this.#logId !== undefined && log?.ino !== this.#logId && !this.#isMoved()) this.close();
    this.#logId ??= this.#database && log?.ino;
    const size = (log ?? statSync(`${this.#realPath}-journal`, { throwIfNoEntry: false }))?.size ?? 0;
    return size <= LARGEST_LOG;
  }

  #runJob(database: SqliteDatabase, { statements, transaction, maxRows }: ShortJob): Verdict {
    const proofs = statements.map((statement) => this.#proofOf(database, statement));
    if (!proofs.every((proof) => proof !== false)) return undefined;
    // SQLite undoes a lone statement that fails. A job of several is rolled back to a savepoint and declined, so that
    // the child runs it again and reports how far it gets.
    const isLone = statements.length === 1 && !transaction;
    if (!isLone) this.#control("SAVEPOINT job");
    let counters = this.#counters;
    let verdict: Verdict;
    try {
      verdict = statements.map((each, index) => {
        const { statement, columns, setsLastRowid } = proofs[index] as Proved;
        const outcome = execute(statement, each, maxRows, columns);
        if (each.effect === "write") counters = counted(counters, outcome, setsLastRowid);
        return outcome;
      });
      if (verdict.some(({ cutAt }) => cutAt)) verdict = undefined;
      else this.#counters = counters;
    } catch (error) {
      if (isLone) return new UserError(describeFailure(error, this.#path));
    }
    if (!isLone && database.isInTransaction()) {
      if (!verdict) this.#control("ROLLBACK TO job");
      this.#control("RELEASE job");
    }
    return verdict;
  }

  #proofOf(database: SqliteDatabase, { text, params }: CellStatement): Proved | false {
    let proved = this.#proofs.get(text);
    if (proved !== undefined) return proved;
    try {
      const proof = proveShort(database, text, params.length);
      const statement = proof && database.prepare(text);
      proved = proof && statement ? { ...proof, statement, columns: statement.columns() } : false;
    } catch {
      // It may need a table that an earlier statement of its job makes.
      proved = false;
    }
    if (this.#proofs.size >= MOST_PREPARED) this.#proofs.clear();
    this.#proofs.set(text, proved);
    return proved;
  }

  #commitWrites(): void {
    const began = Date.now();
    this.#control("COMMIT");
    const now = Date.now();
    this.#slowCommits = now - began > SLOW_COMMIT_MS ? this.#slowCommits + 1 : 0;
    if (this.#slowCommits >= MOST_SLOW_COMMITS) this.#writesResumeAt = now + SLOW_DISK_PAUSE_MS;
  }

  #rollBack(): void {
    try {
      if (this.#database?.isInTransaction()) this.#control("ROLLBACK");
    } catch {
      // Closing rolls back as well.
      this.close();
    }
  }

  #control(text: string): void {
    this.#prepared(text).run([]);
  }

  #prepared(text: string): SqliteStatement {
    if (!this.#controls.has(text)) this.#controls.set(text, (this.#database as SqliteDatabase).prepare(text));
    return this.#controls.get(text) as SqliteStatement;
  }
}

function counted(before: Counters | undefined, outcome: Outcome<Cell>, setsLastRowid: boolean): Counters {
  const { rowsAffected, lastInsertID } = outcome;
  return {
    lastRowid: setsLastRowid && rowsAffected > 0 ? BigInt(lastInsertID) : before?.lastRowid,
    lastChanges: rowsAffected,
    totalChanges: (before?.totalChanges ?? 0) + rowsAffected,
  };
}

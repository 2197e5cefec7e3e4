// Runs one migration's statements under the lock, and records it.
import { codeOf, messageOf, UserError } from "../../platform/errors.ts";
import type { Session } from "../database.ts";
import {
  createHistory,
  forget,
  isApplied,
  query,
  readHistory,
  recordEnd,
  recordStart,
  repairHint,
} from "./history.ts";
import { cell, rollBack } from "./locks.ts";
import { countLineEnds, type Migration, NO_TRANSACTION, type ScriptStatement } from "./script.ts";

/** PostgreSQL's codes for a statement that needs no transaction around it, or a commit before it. */
const NEEDS_NO_TRANSACTION = ["25001", "2D000", "55P04"];
/** These can fail and still leave something behind, such as an invalid index. */
const NOT_ATOMIC = /^(?:CALL|DO|BEGIN NOT)\b|\bCONCURRENTLY\b/;
const MYSQL_LINE = / at line (\d+)$/;

/** False if another instance has applied it meanwhile. */
export async function applyMigration(session: Session, migration: Migration): Promise<boolean> {
  const history = (await readHistory(session)) ?? (await createHistory(session));
  if (isApplied(migration, history)) return false;
  if (history.has(migration.name)) {
    throw new UserError(`${migration.label} stopped halfway at an earlier start`, {
      hint: repairHint(migration),
    });
  }
  const restoreSession = await prepareSession(session, migration);
  // The row comes first, so whatever commits a part of the file also commits the note that it is unfinished.
  await recordStart(session, migration);
  const done: ScriptStatement[] = [];
  try {
    for (const statement of migration.statements) {
      await session.execute({ ...statement, params: [], isReusable: false }, 0);
      done.push(statement);
    }
    if (!migration.usesTransaction && session.isInTransaction())
      throw new UserError("a transaction was begun and never committed");
    await restoreSession();
    await recordEnd(session, migration);
    if (session.isInTransaction()) await query(session, "COMMIT");
    return true;
  } catch (cause) {
    await rollBack(session);
    const isUndone = await clearIfUndone(session, migration, done, restoreSession).catch(() => false);
    const hints = [
      isUndone ? "Nothing of the file was applied." : `A part of it may be applied. ${repairHint(migration)}`,
      migration.usesTransaction && needsNoTransaction(cause)
        ? `To run a file outside a transaction, add the line "${NO_TRANSACTION}".`
        : [],
    ];
    throw new UserError(describeFailure(migration, migration.statements[done.length], cause), {
      hint: hints.flat().join("\n"),
      cause,
    });
  }
}

/** Gives the function that undoes what a file may have set, such as a search path that hides our table. */
async function prepareSession(session: Session, migration: Migration): Promise<() => Promise<unknown>> {
  if (session.dialect === "sqlite") return async () => {};
  // Behind PgBouncer, those settings would also pass to the next client of the server connection.
  if (session.dialect === "postgres") return () => query(session, "RESET ALL; RESET ROLE");
  const database = await cell(session, "SELECT DATABASE()");
  // Unlike BEGIN, this starts another transaction after each change of the schema, which MySQL commits.
  if (migration.usesTransaction) await query(session, "SET autocommit = 0");
  return async () => {
    await query(session, "UNLOCK TABLES");
    await query(session, `USE \`${database.replaceAll("`", "``")}\``);
  };
}

/** After a failure: whether the database is as it was before the file. If so, the history is too. */
async function clearIfUndone(
  session: Session,
  migration: Migration,
  done: readonly ScriptStatement[],
  restoreSession: () => Promise<unknown>,
): Promise<boolean> {
  const failed = migration.statements[done.length];
  if (migration.usesTransaction && session.dialect !== "mysql" && (failed || !session.isLost())) return true;
  await restoreSession();
  if (!(await readHistory(session))?.has(migration.name)) return true;
  if (done.some(({ effect }) => effect !== "control") || NOT_ATOMIC.test(failed?.opening ?? "")) return false;
  await forget(session, migration);
  if (session.isInTransaction()) await query(session, "COMMIT");
  return true;
}

function needsNoTransaction(error: unknown): boolean {
  return (
    NEEDS_NO_TRANSACTION.includes(codeOf(error) ?? "") ||
    /(?:within|inside) a transaction/.test(messageOf(error))
  );
}

/** The servers say where in a statement its fault is, which is turned into a line of the file. */
function describeFailure({ label }: Migration, failed: ScriptStatement | undefined, error: unknown): string {
  const message = messageOf(error);
  if (!failed) return `${label} failed at its end: ${message}`;
  const { position = 0 } = error as { position?: string };
  const within =
    countLineEnds([...failed.text].slice(0, Number(position)).join("").trimEnd()) ||
    Number(MYSQL_LINE.exec(message)?.[1] ?? 1) - 1;
  return `${label}:${failed.line + within}: ${message.replace(MYSQL_LINE, "")}`;
}

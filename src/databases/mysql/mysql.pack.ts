// Runs the `sql` action's statements on MySQL or MariaDB.
import { connect, type Socket } from "node:net";
import mysql, {
  type Connection,
  type ConnectionOptions,
  type FieldPacket,
  type ResultSetHeader,
} from "mysql2";
import { withCommas } from "../../language/limits.ts";
import { textOrBytes } from "../../language/values/bytes.ts";
import { Decimal, fromBigInt, type Value } from "../../language/values/values.ts";
import type { PoolSettings } from "../../plan/plan.ts";
import { codeOf, UserError } from "../../platform/errors.ts";
import { CANCEL_MS, Pool } from "../../platform/sharing/pool.ts";
import { fromJson, type Parameter, RowCollector, toParameter, toRfc3339 } from "../cells.ts";
import type { Database, DatabaseHost, Outcome, Session, Statement } from "../database.ts";
import { poolLimits } from "../database-options.ts";
import { readMysqlOptions } from "./mysql-options.ts";

/** A connection, with what the driver's types leave out. */
interface Link {
  driver: Connection & { serverStatus: number };
  socket: Socket;
  isLost: boolean;
}

type Bound = Parameter | Decimal;

const { Types, TypedParameter } = mysql;
/** The flags of `serverStatus`. */
const [IN_TRANSACTION, AUTOCOMMIT, NO_BACKSLASH_ESCAPES] = [1, 2, 512];
// UTC, since that is how every time without a zone is read. A server's default may be never to commit.
const SET_UP = "SET time_zone = '+00:00', autocommit = 1";
/** The server was shut down, or the connection killed, in the middle of a statement. */
const LOST_ERRNOS = [1053, 1927];
const SURELY_FITS = 1024 * 1024;
const DRIVER_OPTIONS: ConnectionOptions = {
  charset: "utf8mb4",
  rowsAsArray: true,
  dateStrings: true,
  jsonStrings: true,
  supportBigNumbers: true,
  bigNumberStrings: true,
  maxPreparedStatements: 200,
  // A server must not be able to ask for this machine's files.
  flags: ["-LOCAL_FILES"],
};

export function openMysql(connection: string, settings: PoolSettings, host: DatabaseHost): Database {
  const { address, mode, tls } = readMysqlOptions(connection, host.environment, (message) =>
    host.log.warn(message),
  );
  const connectTimeout = settings.connectionTimeout ?? address.connectTimeout;

  /** Gives a connection on which `text` has run. */
  async function open(text: string, signal: AbortSignal, usesTls = mode !== "disable"): Promise<Link> {
    const link = newLink({ ...address, connectTimeout, ssl: usesTls ? tls() : undefined });
    const abort = (): void => close(link);
    signal.addEventListener("abort", abort);
    try {
      await send(link, text, [], 0);
      return link;
    } catch (error) {
      close(link);
      if (mode === "prefer" && codeOf(error) === "HANDSHAKE_NO_SSL_SUPPORT") return open(text, signal, false);
      throw error;
    } finally {
      signal.removeEventListener("abort", abort);
    }
  }

  const pool = new Pool<Link>({
    ...poolLimits(settings),
    create: (signal) => open(SET_UP, signal),
    destroy: close,
    // After a block's `SET autocommit = 0`, the next block's writes would never be committed.
    isSound: ({ isLost, driver }) => !isLost && (driver.serverStatus & AUTOCOMMIT) !== 0,
    cancel: ({ driver }) =>
      open(`KILL QUERY ${driver.threadId}`, AbortSignal.timeout(CANCEL_MS)).then(close, () => {}),
  });
  return {
    use: (signal, work) => pool.use(signal, (link) => work(sessionOn(link, signal))),
    close: () => pool.close(),
  };
}

function newLink(options: ConnectionOptions): Link {
  const { socketPath, host, port = 0 } = options;
  const socket = socketPath ? connect(socketPath) : connect({ host, port, noDelay: true, keepAlive: true });
  // The driver gives TLS no name for a host that is an IP address, and Node would then check for "localhost".
  const stream = Object.assign(socket, { _host: host });
  const driver = mysql.createConnection({ ...DRIVER_OPTIONS, ...options, stream }) as Link["driver"];
  const link = { driver, socket, isLost: false };
  const lose = (): void => {
    link.isLost = true;
  };
  driver.on("error", lose).on("end", lose);
  return link;
}

/** Also fails the statement that is running. */
function close({ driver, socket }: Link): void {
  driver.emit("error", new Error("the connection was closed"));
  driver.destroy();
  socket.destroy();
}

function sessionOn(link: Link, signal: AbortSignal): Session {
  const { driver } = link;
  let isAnswered = true;
  return {
    dialect: "mysql",
    isInTransaction: () => (driver.serverStatus & IN_TRANSACTION) !== 0,
    defersCommits: () => (driver.serverStatus & AUTOCOMMIT) === 0,
    isLost: () => !isAnswered,
    async execute({ text, textWithoutEscapes = text, params, effect }: Statement, maxRows) {
      const written = driver.serverStatus & NO_BACKSLASH_ESCAPES ? textWithoutEscapes : text;
      const plain = params.map((value) => (value instanceof Decimal ? value : toParameter(value)));
      try {
        const size = sizeOf(written, plain);
        if (size > SURELY_FITS) await checkPacketSize(link, size);
        signal.throwIfAborted();
        const outcome = await send(link, written, plain, maxRows);
        // A SELECT that was killed in SLEEP() or BENCHMARK() succeeds, with a result that means nothing.
        if (effect === "read") signal.throwIfAborted();
        return outcome;
      } catch (error) {
        if (LOST_ERRNOS.includes((error as { errno: number }).errno)) close(link);
        isAnswered = !link.isLost;
        // An error does not say whether the transaction is still open, but the answer to any statement does.
        if (isAnswered) await send(link, "DO 0", [], 0).catch(() => close(link));
        throw error;
      }
    },
  };
}

/** The size of a statement's largest packet. Its text and its parameters travel apart. */
function sizeOf(text: string, params: readonly Bound[]): number {
  const sizes = params.map((each) =>
    typeof each === "string" || Buffer.isBuffer(each) ? Buffer.byteLength(each) : 0,
  );
  return Math.max(
    Buffer.byteLength(text),
    sizes.reduce((sum, size) => sum + size, 0),
  );
}

/** The server would close the connection in the middle of the packet, and so its reason would be lost. */
async function checkPacketSize(link: Link, size: number): Promise<void> {
  const limit = Number((await send(link, "SELECT @@max_allowed_packet", [], 1)).rows[0]?.[0]);
  if (size < limit) return;
  throw new UserError(
    `the statement has ${withCommas(size)} bytes, which is over the server's max_allowed_packet of ${withCommas(limit)}`,
  );
}

function send({ driver }: Link, text: string, params: readonly Bound[], maxRows: number): Promise<Outcome> {
  let collector = new RowCollector(maxRows);
  let fields: FieldPacket[] = [];
  let header: Partial<ResultSetHeader> = {};
  let lose = (_error: unknown): void => {};
  return new Promise((resolve, reject) => {
    // A lost connection is reported to the connection, and not to its query.
    lose = reject;
    driver.on("error", lose);
    const query = params.length > 0 ? driver.execute(text, params.map(toTyped)) : driver.query(text);
    query.on("fields", (columns: unknown) => {
      // Of a procedure's results, the last that has columns counts.
      if (columns) [fields, collector] = [columns as FieldPacket[], new RowCollector(maxRows)];
    });
    query.on("result", (row: unknown) => {
      if (Array.isArray(row))
        collector.add(row.map((cell, index) => toValue(cell, fields[index] as FieldPacket)));
      else header = row as ResultSetHeader;
    });
    query.on("error", reject).on("end", () => resolve(undefined));
  })
    .then(() =>
      collector.outcome(
        fields.map(({ name }) => name),
        fields.length > 0 ? undefined : Number(header.affectedRows ?? 0),
        fromBigInt(BigInt(header.insertId ?? 0)),
      ),
    )
    .finally(() => driver.off("error", lose));
}

/**
 * The driver sends a number as a double, and a big integer as text, which the server also calculates with as a double.
 * From 16 digits on, that loses digits or is written as 1e15.
 */
function toTyped(value: Bound): mysql.ExecuteValues {
  if (value instanceof Decimal) return TypedParameter.NEWDECIMAL(value.digits);
  const isLong =
    typeof value === "bigint" || (Number.isSafeInteger(value) && Math.abs(value as number) >= 1e15);
  if (!isLong) return value;
  const integer = BigInt(value as number | bigint);
  return BigInt.asIntN(64, integer) === integer
    ? TypedParameter.LONGLONG(integer)
    : TypedParameter.NEWDECIMAL(String(integer));
}

function toValue(
  cell: unknown,
  { columnType, extendedFormat }: FieldPacket & { extendedFormat?: string },
): Value {
  if (Buffer.isBuffer(cell))
    return columnType === Types.BIT ? fromBigInt(BigInt(`0x${cell.toString("hex")}`)) : textOrBytes(cell);
  // A single-precision number arrives with digits that it never had.
  if (typeof cell === "number") return columnType === Types.FLOAT ? Number(cell.toPrecision(7)) : cell;
  if (typeof cell !== "string") return cell as Value;
  if (columnType === Types.LONGLONG) return fromBigInt(BigInt(cell));
  if (columnType === Types.NEWDECIMAL || columnType === Types.DECIMAL)
    return new Decimal(cell.replace(/^0+(?=\d)/, ""));
  if (columnType === Types.DATETIME || columnType === Types.TIMESTAMP) return toRfc3339(cell);
  return columnType === Types.JSON || extendedFormat === "json" ? fromJson(cell) : cell;
}

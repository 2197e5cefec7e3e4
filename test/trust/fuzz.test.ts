// Any input gives a result or a clean error. The expression language and SQL have theirs beside their other tests.
import assert from "node:assert/strict";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { gunzipSync, gzipSync, crc32 as zlibCrc32 } from "node:zlib";
import fc from "fast-check";
import { prepareCommand } from "../../src/actions/sql/redis-command.ts";
import { openArchive } from "../../src/archive/archive.pack.ts";
import { signatureOffset } from "../../src/archive/payload/executable-headers.ts";
import { archiveFile, readPayload } from "../../src/archive/payload/payload.ts";
import { ExpressionError } from "../../src/language/errors.ts";
import { scanTemplate } from "../../src/language/expression/template-scanner.ts";
import { jsonSplicer } from "../../src/language/splice/json-splice.ts";
import { pythonSplicer } from "../../src/language/splice/python-splice.ts";
import { scriptSplicer } from "../../src/language/splice/script-splice.ts";
import { cmdSplicer } from "../../src/language/splice/shell/cmd-splice.ts";
import { createShellSplicer } from "../../src/language/splice/shell/splice.ts";
import { compileUrl } from "../../src/language/splice/url-splice.ts";
import { UserError } from "../../src/platform/errors.ts";
import { crc32 } from "../../src/platform/files/checksums.ts";
import { randomUuid } from "../../src/platform/uuid.ts";
import { writeLonePayload } from "../../src/ship/executable/writer.ts";
import { loadFiles, quietIo, respond, workflow } from "../support/project.ts";
import { check, soupOf, troublesomeText } from "../support/properties.ts";
import { folder } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

function cleanly(work) {
  try {
    work();
  } catch (error) {
    if (!(error instanceof ExpressionError || error instanceof UserError)) throw error;
  }
}

const MARKS = [
  ..."'\"`\\$(){}[]<>|&;#%^!=:,/?\n x",
  "'''",
  '"""',
  "$(",
  "${",
  "$((",
  "<<E\n",
  "<<'E'\n",
  "\nE\n",
  "f'",
  'r"',
  "python3 -c ",
  "sh -c ",
  "eval ",
  "case x in ",
  "//",
  "/*",
];
const values = fc.array(fc.oneof(troublesomeText, fc.jsonValue({ maxDepth: 2 })), {
  minLength: 3,
  maxLength: 3,
});
const SPLICERS = {
  shell: createShellSplicer(() => {}),
  cmd: cmdSplicer,
  Python: pythonSplicer,
  JSON: jsonSplicer,
  JavaScript: scriptSplicer,
  Redis: (literals) => (given) => prepareCommand(literals).bind(given, Array(20).fill("")),
  URL: (literals) => (given) =>
    compileUrl(
      literals
        .map(
          (text, at) =>
            (at ? `{{ ${JSON.stringify(String(JSON.stringify(given[at - 1])))} }}` : "http://h/") + text,
        )
        .join(""),
    )({ run: { urlEncoded: new Set() } }),
};

for (const [name, splicer] of Object.entries(SPLICERS)) {
  test(`the ${name} splicer gives a result or a clean error for any input`, () =>
    check(
      fc.property(fc.array(soupOf(MARKS, 6), { minLength: 2, maxLength: 4 }), values, (literals, given) =>
        cleanly(() => assert.ok(splicer(literals)(given.slice(0, literals.length - 1)) !== undefined)),
      ),
      2000,
    ));
}

test("a value arrives unchanged in every kind of JavaScript string", () =>
  check(
    fc.property(troublesomeText, fc.constantFrom("'", '"', "`"), (text, quote) =>
      assert.equal(runInNewContext(scriptSplicer([`(${quote}`, `${quote})`])([text])), text),
    ),
    300,
  ));

test("the template scanner gives parts or a clean error for any text", () =>
  check(
    fc.property(
      soupOf([
        "{{",
        "}}",
        "{%",
        "%}",
        "{#",
        "#}",
        "-",
        "'",
        '"',
        "\\",
        "{",
        "}",
        " raw ",
        " endraw ",
        "a",
        "\n",
      ]),
      (source) => cleanly(() => assert.ok(Array.isArray(scanTemplate(source)))),
    ),
    5000,
  ));

const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.constantFrom(0, 255, 127, 1), fc.nat(255))), {
  minLength: 1,
  maxLength: 6,
});
const damaged = (original) =>
  fc.tuple(edits, fc.option(fc.nat(original.length), { freq: 2 })).map(([changes, length]) => {
    const bytes = Buffer.from(original);
    for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
    return bytes.subarray(0, length ?? bytes.length);
  });

test("a damaged file is read or cleanly refused", async (t) => {
  const tar = tarOf({ ...workflow(respond("x")), "a/b": "c" });
  const root = folder(t, { archive: tar });
  await writeLonePayload(join(root, "payload"), archiveFile(join(root, "archive")), [
    { name: "plan", chunks: [Buffer.from('{"format":1}')] },
  ]);
  const payload = readFileSync(join(root, "payload"));
  const machO = Buffer.alloc(96);
  for (const [at, word] of [
    [0, 0xfeedfacf],
    [16, 1],
    [20, 16],
    [32, 0x1d],
    [36, 16],
    [40, 96 + payload.length],
  ])
    machO.writeUInt32LE(word, at);
  const pe = Buffer.alloc(256);
  for (const [at, word] of [
    [0, 0x5a4d],
    [60, 64],
    [64, 0x4550],
    [88, 0x20b],
    [232, 256 + payload.length],
  ])
    pe.writeUInt32LE(word, at);

  const file = join(root, "file");
  function read(bytes) {
    writeFileSync(file, bytes);
    const fd = openSync(file, "r");
    signatureOffset({ fd, offset: 0, size: bytes.length });
    closeSync(fd);
    const found = readPayload(file);
    try {
      return found && [found.storedPlan(), openArchive(found.archive).list("")];
    } finally {
      if (found) closeSync(found.archive.fd);
    }
  }
  const signed = (head) => Buffer.concat([head, payload, Buffer.from("a signature")]);
  for (const [name, original] of Object.entries({
    "a lone payload": payload,
    "Mach-O": signed(machO),
    PE: signed(pe),
  })) {
    await t.test(`${name}`, () => {
      assert.deepEqual(read(original), [{ format: 1 }, ["a", "workflow.yaml"]]);
      check(
        fc.property(damaged(original), (bytes) => cleanly(() => read(bytes))),
        700,
      );
    });
  }

  await t.test("tar", () => {
    check(
      fc.property(damaged(gunzipSync(tar)), (bytes) => {
        writeFileSync(file, gzipSync(bytes));
        const source = archiveFile(file);
        cleanly(() => openArchive(source));
        closeSync(source.fd);
      }),
      500,
    );
  });
});

test("the loader gives a plan or errors for any manifest", (t) => {
  const root = folder(t);
  const io = quietIo(t);
  const keys =
    "name targetActionId resources actionId requires run metadata before exec command sql query params chat prompt tools items loop onError validations rules settings apiServer routes path component with apiResponse response tests".split(
      " ",
    );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(null, "", "a", "{{ a", "{{ get('a') }}", -1, 1.5, true),
      fc.array(tie("value"), { maxLength: 2 }),
      fc.dictionary(fc.constantFrom(...keys), tie("value"), { maxKeys: 3 }),
    ),
  }));
  const block = fc.dictionary(fc.constantFrom(...keys), value, { maxKeys: 3 });
  return check(
    fc.property(block, block, (top, resource) => {
      writeFileSync(
        join(root, "workflow.yaml"),
        JSON.stringify({
          name: "a",
          targetActionId: "a",
          resources: [{ actionId: "a", ...resource }],
          ...top,
        }),
      );
      const { plan, errors, kind } = loadFiles(t, root, { io });
      assert.ok(plan || errors.length > 0 || kind !== "workflow");
    }),
    1000,
  );
});

test("our CRC-32 is zlib's", () => {
  check(
    fc.property(
      fc.uint8Array({ minLength: 1 }),
      fc.nat(2 ** 32 - 1),
      (bytes, previous) => crc32(bytes, previous) === zlibCrc32(bytes, previous),
    ),
    300,
  );
});

test("our UUIDs are version 4 and never repeat", () => {
  const ids = new Set(Array.from({ length: 10_000 }, randomUuid));
  assert.equal(
    [...ids].filter((id) => /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(id))
      .length,
    10_000,
  );
});

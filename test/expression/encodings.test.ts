import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { decodeContent } from "../../src/language/values/decode-content.ts";
import { decodeReporting } from "../../src/platform/content/decode-text.ts";
import { kdeps, serve } from "../support/kdeps.ts";
import { agentOf, api, respond, result, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

/** By the system's iconv, which shares nothing with our decoder. */
const encoded = (text, charset) => execFileSync("iconv", ["-f", "UTF-8", "-t", charset], { input: text });

const PRICES = "名称,价格\n茶,3\n";
const GBK = encoded(PRICES, "GBK");

const TEXTS = {
  GBK: [PRICES, "姓名,城市\n张伟,北京\n", "id,note\n1,请在月底之前付款。\n", "订单号,数量,金额"],
  BIG5: ["名稱,價格\n茶,3\n", "姓名,城市\n陳大文,台北\n", "請在月底之前付款。"],
  CP932: ["名前,価格\nお茶,3\n", "請求書 合計 三千円", "id,name\n1,ヤマダ タロウ\n"],
  "EUC-JP": ["月末までにお支払いください。"],
  "EUC-KR": ["이름,가격\n차,3\n", "성명,주소\n김민수,서울\n", "월말까지 결제해 주세요."],
  CP1251: [
    "Название,Цена\nЧай,3\n",
    "id,city\n1,Москва\n",
    "ИТОГО К ОПЛАТЕ",
    "Будь ласка, сплатіть рахунок.",
  ],
  "KOI8-R": ["Пожалуйста, оплатите счет до конца месяца."],
  CP1250: [
    "Nazwa,Ilość\nŻółta herbata,3\n",
    "Příliš žluťoučký kůň",
    "name,city\nMichał,Łódź\n",
    "árvíztűrő tükörfúrógép",
  ],
  CP1253: ["Παρακαλώ πληρώστε μέχρι το τέλος του μήνα."],
  CP1254: ["Lütfen ay sonuna kadar ödeme yapınız, teşekkürler."],
  CP1255: ["נא לשלם את החשבון עד סוף החודש"],
  CP1256: ["يرجى دفع الفاتورة قبل نهاية الشهر"],
  CP1252: [
    ...[
      "café",
      "é",
      "€5",
      "£10 – “quoted”",
      "Größe",
      "São João",
      "¿Qué año?",
      "Ærøskøbing",
      "20 °C, 5 m³",
      "ÉTÉ",
    ],
    ...[
      "Müller;Søren;François;Núñez;Åsa;Niccolò",
      "déjà vu, crème brûlée",
      "it’s",
      "Þórður",
      "AÇÃO",
      "ÄÖÜ",
      "äöüß",
    ],
  ],
};

test("a short text is read in the encoding that it was saved in, with a warning", () => {
  const misread = Object.entries(TEXTS).flatMap(([charset, texts]) =>
    texts.flatMap((text) => {
      const read = decodeReporting(encoded(text, charset));
      return read.text === text && read.warning ? [] : `${charset} ${text}: ${read.warning}`;
    }),
  );
  assert.deepEqual(misread, []);
});

test("a long file is guessed from its few words that are not ASCII, wherever they are", () => {
  const text = `${"1,plain,2.50\n".repeat(20_000)}${"2,请在月底之前付款,3\n".repeat(500)}`;
  assert.ok(decodeReporting(encoded(text, "GBK")).text === text);
});

test("a byte-order mark outranks a declared charset, which outranks a guess", () => {
  assert.deepEqual(decodeReporting(Buffer.from("\ufeffé"), { charset: "gbk" }), { text: "é" });
  assert.deepEqual(decodeReporting(encoded("Größe", "CP850"), { charset: "cp850" }), { text: "Größe" });
  assert.match(decodeReporting(GBK, { charset: "utf-8" }).warning, /bytes that are not utf-8/);
  assert.throws(() => decodeReporting(GBK, { charset: "base64" }), /charset "base64" is unknown/);
});

test("a page's own tag declares its charset", () => {
  const page = '<meta charset="macintosh">Größe';
  assert.equal(decodeContent(encoded(page, "MACINTOSH"), { name: "a.html" }), page);
});

test("one stray byte in UTF-8 is replaced alone, with a warning", () => {
  const { text, warning } = decodeReporting(
    Buffer.concat([Buffer.from("Lu\xeb", "latin1"), Buffer.from(" Lädü")]),
  );
  assert.equal(text, "Lu\ufffd Lädü");
  assert.match(warning, /UTF-8 but for 1 byte/);
});

test("content with no name is text if it reads as a language, and noise stays bytes", () => {
  assert.equal(decodeContent(encoded("请在月底之前付款，谢谢。", "GBK"), {}), "请在月底之前付款，谢谢。");
  for (let seed = 0; seed < 200; seed++) {
    // With no control character to give it away.
    const noise = createHash("sha256")
      .update(String(seed))
      .digest()
      .map((byte) => byte | 0x80);
    assert.notEqual(typeof decodeContent(Buffer.from(noise), {}), "string", `seed ${seed}`);
  }
});

test("file() warns of a guess once, with the file's name and the remedy", async (t) => {
  const { ask, io } = agentOf(t, { ...workflow(respond("{{ file('prices.csv') }}")), "prices.csv": GBK });
  assert.deepEqual([await ask(), await ask()], [PRICES, PRICES]);
  assert.equal(io.written.match(/prices\.csv is not UTF-8, so it is read as GBK.*decodeText/g).length, 1);
});

test("a charset that the workflow declares is used, and nothing warns", async (t) => {
  const resources = [
    { actionId: "read", file: { operation: "read", path: "a.csv", charset: "cp850" } },
    respond(
      [
        "{{ output('read').content }}",
        "{{ decodeText(file('a.csv', 'bytes'), 'cp850') }}",
        "{{ fromCSV(file('a.csv', 'bytes'), {charset: 'cp850'}) }}",
      ],
      { requires: ["read"] },
    ),
  ];
  const { ask, io } = agentOf(t, { ...workflow(resources), "a.csv": encoded("Größe\n1", "CP850") });
  assert.deepEqual(await ask(), ["Größe\n1", "Größe\n1", [{ Größe: "1" }]]);
  assert.equal(io.written, "");
});

test("a charset that could have no effect is refused", async (t) => {
  const run = (resource) => result(t, resource, {}, { files: { "a.csv": GBK } });
  await assert.rejects(run(respond("{{ decodeText(file('a.csv'), 'big5') }}")), /text already/);
  await assert.rejects(run(respond("{{ decodeText(file('a.csv', 'bytes'), 'gkb') }}")), /charset is unknown/);
  await assert.rejects(run({ file: { operation: "write", path: "b", charset: "gbk" } }), /only for reading/);
});

test("the file input source takes a charset", async (t) => {
  const settings = { input: { sources: ["file"], file: { charset: "cp850" } } };
  const root = folder(t, workflow(respond("{{ get('content') }}"), settings));
  const { stdout, stderr } = await kdeps(t, ["run", root], { input: encoded("Größe", "CP850") });
  assert.match(stdout, /Größe/, stderr);
});

test("what a client sends is decoded", async (t) => {
  const reading = "{{ info('filecount') > 0 ? request.file('doc') : request.body }}";
  const server = await serve(t, folder(t, workflow(respond(reading), api())));
  const post = async (body, type) =>
    (
      await (
        await fetch(server.url, { method: "POST", body, headers: type && { "content-type": type } })
      ).json()
    ).data;
  const upload = (bytes, type) => {
    const form = new FormData();
    form.set("doc", new Blob([bytes], { type }), "prices.csv");
    return post(form);
  };

  await t.test("an upload by a guess, or by its part's charset", async () => {
    assert.equal(await upload(GBK, "text/csv"), PRICES);
    assert.equal(await upload(encoded("Größe", "CP850"), "text/csv; charset=cp850"), "Größe");
    assert.equal(await upload(Buffer.from("Größe"), "text/csv; charset=iso-8859-1"), "Größe");
  });
  await t.test("a form by one guess for all its fields", async () => {
    const escaped = (text) => encoded(text, "GBK").toString("hex").replace(/../g, "%$&");
    const form = `a=${escaped("茶")}&b=${escaped("请在月底之前付款")}`;
    assert.deepEqual(await post(form, "application/x-www-form-urlencoded"), {
      a: "茶",
      b: "请在月底之前付款",
    });
  });
  await t.test("each guess is logged", async () => {
    const { stderr } = await server.stop();
    assert.match(stderr, /prices\.csv is not UTF-8, so it is read as GBK.*request\.file/);
    assert.match(stderr, /A request's body is not UTF-8, so it is read as GBK/);
  });
});

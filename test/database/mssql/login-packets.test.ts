import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { logIn } from '../../../src/database/mssql/connection/login.js';

// The numbers and layouts are those of Microsoft's [MS-TDS].
const PACKET = { reply: 0x04, accessToken: 0x08, login: 0x10, prelogin: 0x12 };
const TOKEN = { loginAck: 0xad, featureAck: 0xae, environment: 0xe3, authority: 0xee, done: 0xfd };

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const uint16 = (value) => [value & 0xff, value >> 8];
const uint32 = (value) => [...uint16(value), 0, 0];
const utf16 = (text) => Buffer.from(text, 'utf16le');
const sized = (type, body) => bytes([type], uint16(body.length), body);

/** No encryption. */
const PRELOGIN = bytes([1, 0, 6, 0, 1, 0xff, 2]);
const DONE = bytes([TOKEN.done], Buffer.alloc(12));
const WELCOME = sized(TOKEN.loginAck, bytes([1, 0x74, 0, 0, 4, 0, 16, 0, 0, 0]));
const TOKEN_ACCEPTED = bytes([TOKEN.featureAck, 2], uint32(0), [0xff]);

function askForToken() {
  const url = utf16('https://sql.invalid/');
  const option = (id) => [id, ...uint32(url.length), ...uint32(22)];
  const body = bytes(uint32(2), option(1), option(2), url);
  return bytes([TOKEN.authority], uint32(body.length), body);
}

function agreeTo(size) {
  const text = (value) => bytes([String(value).length], utf16(String(value)));
  return sized(TOKEN.environment, bytes([4], text(size), text(4096)));
}

/** Logs in to a server on loopback, and runs a long batch. Returns the sizes of the packets, and what the login held. */
async function packetsOf(login, accessToken = '') {
  const seen = { login: [], later: [], received: [] };
  const server = createServer((socket) => {
    let [unread, message, agreed] = [bytes(), bytes(), bytes()];
    function replyTo(type) {
      if (type === PACKET.prelogin) return PRELOGIN;
      if (type === PACKET.accessToken) return bytes(WELCOME, TOKEN_ACCEPTED, agreed, DONE);
      if (type !== PACKET.login) return DONE;
      agreed = agreeTo(message.readUInt32LE(8));
      return accessToken ? askForToken() : bytes(WELCOME, agreed, DONE);
    }
    socket.on('error', () => socket.destroy());
    socket.on('data', (data) => {
      unread = bytes(unread, data);
      while (unread.length >= 8 && unread.length >= unread.readUInt16BE(2)) {
        const [[type, status], size] = [unread, unread.readUInt16BE(2)];
        seen[Object.values(PACKET).includes(type) ? 'login' : 'later'].push(size);
        message = bytes(message, unread.subarray(8, size));
        unread = unread.subarray(size);
        if (!(status & 1)) continue;
        const body = replyTo(type);
        socket.write(bytes([PACKET.reply, 1], uint16(body.length + 8).reverse(), [0, 0, 1, 0], body));
        if (type === PACKET.accessToken) seen.received.push(message.subarray(8).toString('utf16le'));
        message = bytes();
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());

  const { pool } = await logIn({
    connectionString: async () => `Server=127.0.0.1,${server.address().port};Database=plant;Encrypt=false;${login}`,
    credential: async () => ({ getToken: async () => ({ token: accessToken, expiresOnTimestamp: Infinity }) }),
    holdsState: true,
    origin: 'the test',
  });
  await pool.request().batch(`-- ${'x'.repeat(20_000)}`);
  await pool.close();
  return { login: Math.max(...seen.login), later: Math.max(...seen.later), tokens: new Set(seen.received) };
}

it.each([3000, 20_000])('sends a token of %i characters whole, in packets of 4,096 bytes', async (length) => {
  const token = 'abcdefghij'.repeat(length / 10);
  expect(await packetsOf('Authentication=Active Directory Managed Identity', token)).toEqual({
    login: 4096,
    later: 4096,
    tokens: new Set([token]),
  });
});

it.each([
  [128, 16_383],
  [3000, 4096],
])('logs in with a password of %i characters in small packets, and then sends %i bytes', async (length, size) => {
  const { login, later } = await packetsOf(`User Id=u;Password=${'p'.repeat(length)}`);
  expect(login).toBeLessThanOrEqual(4096);
  expect(later).toBe(size);
});

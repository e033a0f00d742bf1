import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';

const PACKET = { reply: 0x04, login: 0x10, prelogin: 0x12 };
const TOKEN = { error: 0xaa, loginAck: 0xad, done: 0xfd };

const uint16 = (value) => Buffer.from([value & 0xff, value >> 8]);
const uint32 = (value) => Buffer.concat([uint16(value & 0xffff), uint16(value >> 16)]);

function token(type, ...parts) {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from([type]), uint16(body.length), body]);
}

/** One option, which says that the server does not encrypt. */
const PRELOGIN = Buffer.from([1, 0, 6, 0, 1, 0xff, 2]);
const DONE = Buffer.concat([Buffer.from([TOKEN.done]), Buffer.alloc(12)]);
/** T-SQL over TDS 7.4, from a server with no name. */
const WELCOME = token(TOKEN.loginAck, Buffer.from([1, 0x74, 0, 0, 4, 0, 16, 0, 0, 0]));

function refusal({ number, message }) {
  const [stateAndClass, noNames] = [Buffer.from([1, 14]), Buffer.alloc(2)];
  const text = Buffer.concat([uint16(message.length), Buffer.from(message, 'utf16le')]);
  return token(TOKEN.error, uint32(number), stateAndClass, text, noNames, uint32(1));
}

/** Speaks enough of SQL Server's protocol to refuse logins while `refusal` is set, and then to answer all with no rows. */
export async function startPausedServer() {
  const state = {
    refusal: {
      number: 40613,
      message: "Database 'plant' is not currently available. Please retry the connection later.",
    },
    connectionString: '',
  };
  function replyTo(type) {
    if (type === PACKET.prelogin) return PRELOGIN;
    if (type !== PACKET.login) return DONE;
    return Buffer.concat([state.refusal ? refusal(state.refusal) : WELCOME, DONE]);
  }
  const server = createServer((socket) => {
    socket.on('error', () => socket.destroy());
    socket.on('data', ([type]) => {
      const body = replyTo(type);
      const length = uint16(body.length + 8).reverse();
      socket.write(Buffer.concat([Buffer.from([PACKET.reply, 1]), length, Buffer.from([0, 0, 1, 0]), body]));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  state.connectionString = `Server=127.0.0.1,${server.address().port};Database=plant;User Id=u;Password=hush;Encrypt=false`;
  return state;
}

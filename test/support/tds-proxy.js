import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const PACKET = { batch: 0x01, call: 0x03, bulkRows: 0x07, transaction: 0x0e };
const HEADER_BYTES = 8;
const LAST_PACKET = 0x01;

/**
 * A loopback proxy before the SQL server of an ADO.NET connection string, which must have Encrypt=false. It counts the
 * round trips and bytes after each login. `cut = { trip, when }` ends the connection at that trip, once: `before` the
 * server gets the request, or `after` it has acted, when only its reply is lost.
 */
export async function startProxy(connectionString) {
  const address = /Server=(?:tcp:)?([\w.-]+)(?:,(\d+))?/i;
  const [, host, port = 1433] = address.exec(connectionString);
  const sockets = new Set();
  const proxy = {
    trips: 0,
    bytes: 0,
    cut: undefined,
    connectionString: '',
    reset(cut) {
      Object.assign(proxy, { trips: 0, bytes: 0, cut });
    },
    close() {
      for (const socket of sockets) socket.destroy();
      listener.close();
    },
  };

  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host, port: Number(port), noDelay: true });
    const end = () => [client, server].forEach((socket) => socket.destroy());
    for (const socket of [client, server]) sockets.add(socket.on('error', end).on('close', end));
    let unread = Buffer.alloc(0);
    let isLoggedIn = false;
    let hasSetUp = false;
    let losesReply = false;

    client.on('data', (data) => {
      unread = Buffer.concat([unread, data]);
      while (unread.length >= HEADER_BYTES && unread.length >= unread.readUInt16BE(2)) {
        const packet = unread.subarray(0, unread.readUInt16BE(2));
        unread = unread.subarray(packet.length);
        const isRequest = Object.values(PACKET).includes(packet[0]);
        // The driver ends its login with one batch of SET statements.
        isLoggedIn = hasSetUp;
        hasSetUp ||= isRequest;
        if (isLoggedIn) proxy.bytes += packet.length;
        if (isLoggedIn && packet[1] & LAST_PACKET && ++proxy.trips === proxy.cut?.trip) {
          losesReply = proxy.cut.when === 'after';
          proxy.cut = undefined;
          if (!losesReply) return end();
        }
        server.write(packet);
      }
    });
    server.on('data', (data) => {
      if (losesReply) return end();
      if (isLoggedIn) proxy.bytes += data.length;
      client.write(data);
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  proxy.connectionString = connectionString.replace(address, `Server=127.0.0.1,${listener.address().port}`);
  return proxy;
}

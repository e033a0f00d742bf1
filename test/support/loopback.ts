import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** An HTTP server for one test. `answer` gets the request, its URL and its body, and gives `[status, body, headers]`. */
export async function loopback(answer) {
  const server = createServer(async (request, response) => {
    const [status, body = '', headers = {}] = await answer(request, new URL(request.url, origin), await text(request));
    const isJson = typeof body === 'object' && !Buffer.isBuffer(body);
    response
      .writeHead(status, { ...(isJson && { 'content-type': 'application/json' }), ...headers })
      .end(isJson ? JSON.stringify(body) : body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${server.address().port}`;
  return origin;
}

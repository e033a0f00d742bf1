# yaml-language-server: $schema=../../pipelines/.schema.json
name: games
source: { type: sql, table: dbo.games }
key: [game_id]
targets:
  - { type: delta, url: '${GOLD_URL}/games', mode: history }

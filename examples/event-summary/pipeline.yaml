# yaml-language-server: $schema=../../pipelines/.schema.json
name: events
source:
  type: files
  url: landing
  columns: { eventId: string, eventTime: timestamp, eventType: string, eventData: string }
  # eventHub: events
key: [eventId]
derive:
  event_date: CAST(eventTime AS DATE)
targets:
  - type: sql
    table: dbo.events
    summaries:
      - { table: dbo.event_summary, by: [event_date, eventType], count: event_count }

-- Extends graph.sql for the root-cause example: which asset feeds which. The flow is a loop.
CREATE TABLE dbo.feeds AS EDGE;
GO

INSERT INTO dbo.feeds ($from_id, $to_id)
SELECT giver.$node_id, taker.$node_id FROM dbo.Asset giver JOIN dbo.Asset taker ON taker.ID = giver.ID % 3 + 1;
GO

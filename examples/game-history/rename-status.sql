UPDATE dbo.games SET victory_status = N'overtime' WHERE victory_status = N'outoftime';

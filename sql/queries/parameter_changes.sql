SELECT entry, name, value, valid_from, reason, author, written AS "at", warnings, valid_to
FROM parameter_changes
JOIN entries USING (entry)
WHERE is_visible(entry)
ORDER BY entry

SELECT entry, rules, valid_from, reason, author, written AS "at"
FROM rule_changes
JOIN entries USING (entry)
WHERE is_visible(entry)
ORDER BY entry

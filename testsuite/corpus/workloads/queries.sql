-- Goes through SQLite's parser, planner, virtual machine, b-trees, pager and functions.
PRAGMA foreign_keys = ON;
PRAGMA cache_size = 20;

CREATE TABLE city(id INTEGER PRIMARY KEY, name TEXT UNIQUE COLLATE NOCASE);
CREATE TABLE person(
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT NOT NULL,
  age INTEGER CHECK (age >= 0),
  city INTEGER REFERENCES city ON DELETE CASCADE,
  notes BLOB,
  decade AS (age / 10));
CREATE TABLE tally(event TEXT PRIMARY KEY, times INTEGER) WITHOUT ROWID;
CREATE TRIGGER count_leavers AFTER DELETE ON person BEGIN
  INSERT INTO tally VALUES ('left', 1) ON CONFLICT DO UPDATE SET times = times + 1;
END;
CREATE VIEW resident AS
  SELECT person.name, age, city.name AS city FROM person JOIN city ON city.id = person.city;

BEGIN;
INSERT INTO city(name) VALUES ('Oslo'), ('Lima'), ('Pune'), ('Kyiv'), ('Nowhere');
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)
INSERT INTO person(name, age, city, notes)
  SELECT printf('person %04d', i * 37 % 2000), i % 80, i % 4 + 1, zeroblob(iif(i % 200, 8, 9000))
  FROM n;
COMMIT;
CREATE INDEX by_city ON person(city, age DESC);
CREATE INDEX by_name ON person(upper(name)) WHERE age > 17;
ANALYZE;

SELECT expect(count(*), 500) FROM resident WHERE city = 'OSLO';
SELECT expect(group_concat(n), '500,500,500,500')
  FROM (SELECT count(*) AS n FROM resident GROUP BY city HAVING avg(age) > 1 ORDER BY max(name));
SELECT expect(city.name, 'Nowhere') FROM city LEFT JOIN person ON person.city = city.id
  WHERE person.id IS NULL;
SELECT expect(count(DISTINCT decade), 8) FROM person WHERE name LIKE 'person 1%' OR id IN (1, 2);
SELECT expect(count(*), 4) FROM city WHERE EXISTS (SELECT 1 FROM person WHERE city = city.id);
SELECT expect(count(*), 20) FROM (SELECT age FROM person WHERE age BETWEEN 10 AND 39
  EXCEPT SELECT age FROM person WHERE decade = 2 INTERSECT SELECT age FROM person);
SELECT expect(max(place), 20), max(running) FROM (
  SELECT dense_rank() OVER w AS place, sum(age) OVER (w ROWS 3 PRECEDING) AS running
  FROM person WINDOW w AS (PARTITION BY city ORDER BY age));
SELECT expect(sum(value), 6) FROM json_each(json_set('{"a": [1, 2]}', '$.a[#]', 3), '$.a');
SELECT expect(json_group_array(name) ->> 1, 'Lima') FROM (SELECT name FROM city ORDER BY id);
SELECT expect(date('2024-01-31', '+29 days'), '2024-02-29'),
  expect(replace(trim('  a-b '), '-', hex('z')) || substr(quote(1.5), 2), 'a7Ab.5'),
  expect(CASE WHEN 'abc' GLOB 'a[a-c]?' THEN CAST('12x' AS INTEGER) END, 12);

SAVEPOINT trial;
UPDATE person SET age = age + 1, name = name || ' the elder' WHERE age > 60;
DELETE FROM person WHERE id % 3 = 0;
ROLLBACK TO trial;
RELEASE trial;
DELETE FROM city WHERE name = 'Lima' RETURNING expect(id, 2);
SELECT expect(times, 500) FROM tally;

ALTER TABLE person RENAME COLUMN notes TO remarks;
ALTER TABLE city ADD COLUMN size REAL DEFAULT 1.0;
ATTACH ':memory:' AS scratch;
CREATE TABLE scratch.copy AS SELECT * FROM resident ORDER BY name LIMIT 100 OFFSET 5;
DETACH scratch;
DROP INDEX by_name;
VACUUM;
PRAGMA journal_mode = WAL;
REPLACE INTO city VALUES (5, 'Somewhere', 2.5);
PRAGMA wal_checkpoint(TRUNCATE);
SELECT expect(integrity_check, 'ok') FROM pragma_integrity_check;

//! Stands in for `lfcpa serve`, and falsifies its facts, to show that the checks of feedback can fail.
//!
//! `LFCPA_BIN` names the real solver. In each function, the pointer with the largest set loses it for
//! an object that no other has. `LFCPA_LIE` keeps that to the function with this number.

use std::env;
use std::io;
use std::process::{Command, Stdio};

use lfcpa_protocol::exchange::{Reply, ReplyWriter, VERSION};

fn main() {
    let solver = env::var_os("LFCPA_BIN").expect("LFCPA_BIN names the real solver");
    let reply = Command::new(solver).arg("serve").stdin(Stdio::inherit()).output().unwrap().stdout;
    let mut facts = Reply::feedback_in(&reply).unwrap().expect("the solver gives facts");
    let only = env::var("LFCPA_LIE").ok().map(|number| number.parse::<usize>().unwrap());
    let elsewhere = facts.sets.len() as u32;
    facts.sets.push(vec![u32::MAX]);
    for (number, body) in facts.bodies.iter_mut().enumerate() {
        let largest =
            body.pointers.iter_mut().max_by_key(|(_, set)| facts.sets[*set as usize].len());
        if let Some((_, set)) = largest.filter(|_| only.is_none_or(|only| only == number)) {
            *set = elsewhere;
        }
    }
    let reply = Reply { feedback: Some(facts), ..Reply::default() };
    ReplyWriter::new(io::stdout(), VERSION).finish(&reply).unwrap();
}

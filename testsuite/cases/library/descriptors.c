/* Pointers leave through a pipe, a socket and a stream, and come back. */
#include <stdio.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>
struct message { long kind; int *p; };
int x, y, z, private, *kept = &private;
int main(void) {
  int ends[2], *sent = &x, *received;
  pipe(ends);
  write(ends[1], &sent, sizeof sent);
  read(ends[0], &received, sizeof received);
  *received = 1; // @store x ... !private
  struct message out = {1, &y}, in;
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  writev(ends[1], &(struct iovec){&out, sizeof out}, 1);
  recvmsg(ends[0], &(struct msghdr){.msg_iov = &(struct iovec){&in, sizeof in}, .msg_iovlen = 1}, 0);
  int *p = in.p;
  *p = 2; // @store y ... !private
  FILE *file = tmpfile();
  sent = &z;
  for (unsigned i = 0; i < sizeof sent; i++)
    putc_unlocked(((char *)&sent)[i], file);
  rewind(file);
  fread(&received, sizeof received, 1, file);
  *received = 3; // @store z ... !private
}
